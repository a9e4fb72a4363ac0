"""Diode models fitted to curves: start values, solver, noise, uncertainty and diagnostics."""
