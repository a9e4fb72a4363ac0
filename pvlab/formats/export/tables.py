"""Tidy tables, and their text as CSV. Every digit is kept."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from pydantic_core import to_json

from pvlab.model.curve import Curve

Cell = str | float | None

POINT_HEADER = (
    *("source", "curve", "voltage_V", "current_A", "power_W", "kind", "device", "time", "cells"),
    *("temperature_C", "irradiance_W_m2", "area_cm2", "sigma_v_V", "sigma_i_A", "weight"),
    *("noise_source", "from_density"),
)

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_NEEDS_QUOTES = re.compile('[,;"\r\n\t]')


def point_columns(curve: Curve) -> list[Cell | list[float]]:
    """In the order of `POINT_HEADER`: a list, or one value for all the points."""
    noisy = curve.sigma_v is not None or curve.sigma_i is not None
    columns = (
        *(curve.source, curve.name, curve.voltage, curve.current, curve.voltage * curve.current),
        *(curve.kind, curve.device, curve.time and curve.time.isoformat(), curve.cells),
        *(curve.temperature_c, curve.irradiance, curve.area_cm2),
        *(curve.sigma_v, curve.sigma_i, curve.weights),
        *(curve.noise_source if noisy else None, "true" if curve.from_density else None),
    )
    return [c.tolist() if isinstance(c, np.ndarray | np.number) else c for c in columns]  # type: ignore[misc]


def csv_header(names: Iterable[str]) -> str:
    return ",".join(map(csv_text, names)) + "\n"


def columns_csv(columns: Sequence[Cell | list[float]]) -> str:
    """Lines from columns, each a list of numbers or one value to repeat."""
    count = max(len(column) for column in columns if isinstance(column, list))
    cells = [
        csv_numbers(column).split(",")[:count]
        if isinstance(column, list)
        else [csv_text(column) if isinstance(column, str) else csv_numbers([column])] * count
        for column in columns
    ]
    return "".join([",".join(row) + "\n" for row in zip(*cells, strict=True)])


def csv_numbers(numbers: Sequence[float | None]) -> str:
    # A JSON list is ten times quicker to write than repr() of each, and as exact.
    return to_json(numbers, inf_nan_mode="null", fallback=float)[1:-1].decode().replace("null", "")


def csv_text(text: str | None) -> str:
    if not text:
        return ""
    if text.startswith(_FORMULA_STARTS):
        text = f"'{text}"  # A spreadsheet would run it.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
