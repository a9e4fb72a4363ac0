"""Run format 1: the names, types and units in a run file. docs/runs.md describes it."""

import math
from typing import NamedTuple

FORMAT_NAME = "pvlab-run"


class Column(NamedTuple):
    """A column that is absent from a file holds `fill` throughout."""

    units: str
    dtype: str = "<f8"
    fill: float = math.nan


POINT_COLUMNS = {
    "time": Column("s"),
    "voltage": Column("V"),
    "current": Column("A"),
    "set_point": Column("V"),
    "polarity": Column("", "i1", 0),
    "flags": Column("", "<u2", 0),
    "sigma_v": Column("V"),
    "sigma_i": Column("A"),
    "temperature_c": Column("degC"),
    "irradiance": Column("W/m^2"),
    "weight": Column(""),
}
CONDITION_COLUMNS = {name: POINT_COLUMNS[name] for name in ("time", "temperature_c", "irradiance")}

# Each table of columns, with the signal and the axis that a NeXus viewer plots.
TABLES = {
    "points": ("current", "voltage"),
    "conditions": ("temperature_c", "time"),
    "tracking": ("current", "time"),
    "probes": ("current", "voltage"),
}
