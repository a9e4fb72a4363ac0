"""Measured curves carried to another temperature and irradiance, after IEC 60891."""
