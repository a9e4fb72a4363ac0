"""Curves and logs as the lists that the page draws, thinned to what a screen can show."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pvlab.display.run_facts import LOGGED
from pvlab.model.curve import Array
from pvlab.store.sweep import LEFT_OUT, Columns

View = dict[str, Any]

MOST_DRAWN = 2000
_TIME_UNITS = (("h", 3600.0), ("min", 60.0), ("s", 1.0))


def thinned(values: Array) -> Array:
    """An even sample, with both ends."""
    if len(values) <= MOST_DRAWN:
        return values
    return values.take(np.linspace(0, len(values) - 1, MOST_DRAWN).round().astype(np.intp))


def curve_trace(voltage: Array, current: Array) -> View:
    """The power is left blank where the device takes it in."""
    voltage, current = thinned(voltage), thinned(current)
    giving = (voltage >= 0) & (current >= 0)
    power = np.where(giving, voltage * current, np.nan)
    return {"voltage": voltage, "current": current, "power": power}


def log_traces(conditions: Columns, tracking: Columns, signs: Mapping[str, Any]) -> View | None:
    """One panel for each quantity that was logged or tracked."""
    panels = []
    if len(tracking.get("time", ())):
        left_out = tracking.get("flags", 0) & LEFT_OUT != 0
        voltage, current = (
            np.where(left_out, np.nan, signs.get(f"{name}_sign", 1) * tracking[name])
            for name in ("voltage", "current")
        )
        rows = (("Power", "W", voltage * current), ("Voltage", "V", voltage))
        panels += [(*row, tracking["time"]) for row in (*rows, ("Current", "A", current))]
    for name, (label, _, unit) in LOGGED.items():
        if np.isfinite(conditions.get(name, np.nan)).any():
            panels.append((label, unit, conditions[name], conditions["time"]))
    if not panels:
        return None
    span = max(np.nan_to_num(time).max() for *_, time in panels)
    time_unit, seconds = next((u for u in _TIME_UNITS if span > 5 * u[1]), _TIME_UNITS[-1])
    return {
        "time_unit": time_unit,
        "panels": [
            {"label": label, "unit": unit, "values": values, "time": time / seconds}
            for label, unit, values, time in panels
        ],
    }
