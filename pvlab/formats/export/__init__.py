"""Curves and fits written out: CSV, JSON lines, workbooks and SPICE subcircuits."""
