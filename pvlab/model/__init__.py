"""Curves, equivalent circuits, key points and temperature laws: pure functions on arrays."""
