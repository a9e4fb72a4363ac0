"""Physical constants, exact in the SI."""

BOLTZMANN = 1.380649e-23  # J/K
ELEMENTARY_CHARGE = 1.602176634e-19  # C
VOLTS_PER_KELVIN = BOLTZMANN / ELEMENTARY_CHARGE
ZERO_CELSIUS = 273.15  # K
STANDARD_TEMPERATURE_C = 25.0
STANDARD_IRRADIANCE = 1000.0  # W/m²


def thermal_voltage(temperature_c: float) -> float:
    """kT/q, in volts."""
    return VOLTS_PER_KELVIN * (temperature_c + ZERO_CELSIUS)
