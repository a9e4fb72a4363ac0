"""Curves from a model: devices, the laws that move them, and strings of unequal cells."""
