"""pvlab's own tables of points, read back exactly: nothing is judged, turned or left out."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

import numpy as np

from pvlab.errors import InputError
from pvlab.formats.tables.workbook import ARCHIVE, first_sheet_lines
from pvlab.model.curve import Array, Curve

_SHEET = "Points"


def exported_curves(data: bytes) -> list[Curve] | None:
    """None if this is not such a table. The curves' source is that which they had before."""
    head = data[:400].removeprefix(b"\xef\xbb\xbf")
    if not head.startswith((b"source,curve,", ARCHIVE)):
        return None
    from pvlab.formats.export.tables import POINT_HEADER

    if head.startswith(b"source,curve,device,time,status,"):
        raise InputError(
            "this is a table of fits, not of curves. `pvlab export` writes the points."
        )
    if head.startswith(",".join(POINT_HEADER).encode()):
        text = io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", errors="replace", newline="")
        return _curves(csv.reader(text), guarded=True)
    lines = first_sheet_lines(data, _SHEET)
    if lines and lines[0].rstrip("\t") == "\t".join(POINT_HEADER):
        return _curves(csv.reader(lines, delimiter="\t"), guarded=False)
    return None


def _curves(rows: Iterator[list[str]], *, guarded: bool) -> list[Curve]:
    try:
        header = next(rows)
        filled = (row + [""] * (len(header) - len(row)) for row in rows if any(row))
        curves = [
            _curve(dict(zip(header, zip(*group, strict=False), strict=False)), guarded)
            for _, group in groupby(filled, key=lambda row: (row[:2], row[5:8]))
        ]
    except (ValueError, OverflowError, csv.Error) as error:
        reason = str(error).rstrip(".")
        raise InputError(f"this export has been damaged ({reason}). Export it again.") from None
    if not curves:
        raise InputError("this export holds no curves.")
    return curves


def _curve(columns: dict[str, Sequence[str]], guarded: bool) -> Curve:
    # In CSV, an apostrophe keeps a spreadsheet from running text as a formula.
    first: dict[str, Any] = {
        name: cells[0].removeprefix("'") if guarded else cells[0] for name, cells in columns.items()
    }
    return Curve(
        _numbers(columns["voltage_V"]),
        _numbers(columns["current_A"]),
        cells=int(first["cells"] or 1),
        temperature_c=_number(first["temperature_C"]),
        irradiance=_number(first["irradiance_W_m2"]),
        area_cm2=_number(first["area_cm2"]),
        sigma_v=_sigma(columns["sigma_v_V"]),
        sigma_i=_sigma(columns["sigma_i_A"]),
        weights=_numbers(columns["weight"]) if first["weight"] else None,
        kind=first["kind"] or None,
        from_density=bool(first["from_density"]),
        noise_source="measured" if first["noise_source"] == "measured" else "given",
        source=first["source"],
        name=first["curve"],
        device=first["device"] or None,
        time=datetime.fromisoformat(first["time"]) if first["time"] else None,
    )


def _numbers(cells: Iterable[str]) -> Array:
    return np.array(cells, dtype=np.float64)


def _number(cell: str) -> float | None:
    return float(cell) if cell else None


def _sigma(cells: Sequence[str]) -> float | Array | None:
    return _number(cells[0]) if len(set(cells)) == 1 else _numbers(cells)
