"""A sweep on its way from a table to a curve, and the points that must be left out of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvlab.errors import Notice
from pvlab.formats.curves.columns import FEWEST_POINTS, Pair
from pvlab.formats.curves.splitting import Rows, labelled_rows, split_sweeps
from pvlab.formats.tables import Table
from pvlab.formats.units import Unit
from pvlab.model.curve import Array, Kind, Mask

# SCPI instruments write 9.9e37 for an overflow and 9.91e37 for no reading.
_OVERFLOW = 1e30
_NO_DATA = (-9999.0, -99999.0)
_CLIPPED_FLAG = re.compile(r"(in )?compl\w*( flag| hit| status)?|(source )?limit(ed)?|clipped")
_DARK = re.compile(r"dark|dunkel|obscur|oscur|暗", re.IGNORECASE)
_LIGHT = re.compile(r"light|illum|hell\b", re.IGNORECASE)


@dataclass
class Sweep:
    """Readings in the file's own units. Each step of reading fills in more.

    Attributes:
        rows: Where in the table each reading stands.
        label: What the table calls it, if anything.
        conditions: Fields of the curve, such as `area_cm2`.
        stated: The key points that the file gives for it.
    """

    table: Table
    pair: Pair
    rows: Rows
    voltage: Array
    current: Array
    label: str
    warnings: list[Notice]
    kind: Kind = "dark"
    signs: tuple[int, int] = (1, 1)
    voltage_unit: Unit | None = None
    current_unit: Unit | None = None
    conditions: dict[str, Any] = field(default_factory=dict)
    stated: dict[str, float] = field(default_factory=dict)

    @property
    def expected(self) -> Kind | None:
        """Light or dark, by its labels."""
        text = f"{self.label} {self.pair.current.label.name} {self.pair.current.title}"
        return "dark" if _DARK.search(text) else "light" if _LIGHT.search(text) else None

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code, message))

    def keep(self, kept: Mask) -> None:
        self.rows, self.voltage, self.current = (
            self.rows[kept],
            self.voltage[kept],
            self.current[kept],
        )


def sweeps_of(table: Table, pair: Pair) -> Iterator[Sweep]:
    """The sweeps in a pair of columns, without the rows that hold no reading."""
    voltage, current = pair.voltage.values, pair.current.values
    readable = _is_reading(voltage) & _is_reading(current)
    # A blank where the other column runs on is no loss; text or an overflow is.
    lost = ~readable & (np.isfinite(voltage) | np.isfinite(current))
    clipped = _flagged(table)
    for label, group in labelled_rows(table, pair):
        rows = _without_padding(group[readable[group]], voltage, current)
        if len(rows) < FEWEST_POINTS:
            continue
        within = group[: np.searchsorted(group, rows[-1]) + 1]
        missing = int(lost[within[within > rows[0]]].sum())
        missing += int(_overflows(voltage, current, np.setdiff1d(group, within[within > rows[0]])))
        pieces = split_sweeps(voltage[rows], current[rows])
        strays = len(rows) - sum(map(len, pieces))
        for piece in pieces:
            own = rows[piece]
            warnings = [*table.warnings, *pair.warnings]
            sweep = Sweep(table, pair, own, voltage[own], current[own], label, warnings)
            if missing:
                sweep.warn("missing-readings", f"Left out {_rows(missing)} with no valid reading.")
            if strays:
                sweep.warn("stray-rows", f"Left out {_rows(strays)} that belonged to no sweep.")
            if clipped is not None and FEWEST_POINTS <= (~clipped[own]).sum() < len(own):
                _leave_out_clipped(sweep, clipped[own])
            if np.ptp(sweep.voltage) > 0:
                yield sweep


def drop_plateaus(sweep: Sweep) -> None:
    """Leave out the points at which the source held the current at its limit.

    The sweep must be in the generator convention. A limit is level to a few parts in 10,000 and
    begins abruptly, which tells it from the roll-over of a cold or badly contacted cell.
    """
    voltage, current = sweep.voltage, sweep.current
    limit, height = current.min(), np.ptp(current)
    tolerance = 1.5e-3 * abs(limit) + 1e-5 * height
    level = current <= limit + tolerance
    if not 2 <= level.sum() <= len(level) - FEWEST_POINTS or limit > 0.02 * height:
        return
    begins, width = voltage[level].min(), np.ptp(voltage[level])
    before = np.flatnonzero(voltage < begins)
    if width < 0.004 * np.ptp(voltage) or not len(before) or (~level & (voltage > begins)).any():
        return
    # The last point before the limit may be just under it, so look one further back.
    corner = before[np.argsort(voltage[before])[-2:][0]]
    slope = (current[corner] - limit) / (begins - voltage[corner])
    if slope * width < 10 * np.ptp(current[level]) or current[corner] - limit < 5 * tolerance:
        return
    if abs(limit) < 0.02 * height:
        # A tracer that cannot sink current reads zero past Voc. The first zero marks the end.
        level &= voltage > begins
    else:
        level |= (np.abs(current + limit) <= tolerance) & (voltage < 0) & (sweep.kind == "dark")
    if (~level).sum() >= FEWEST_POINTS:
        _leave_out_clipped(sweep, level)


def _leave_out_clipped(sweep: Sweep, clipped: Mask) -> None:
    sweep.keep(~clipped)
    count = int(clipped.sum())
    sweep.warn("compliance", f"Left out {_rows(count)} where the current was held at a limit.")


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count} rows"


def _is_reading(values: Array) -> Mask:
    return (np.abs(values) < _OVERFLOW) & ~np.isin(values, _NO_DATA)


def _overflows(voltage: Array, current: Array, rows: Rows) -> int:
    return int((np.fmax(np.abs(voltage[rows]), np.abs(current[rows])) >= _OVERFLOW).sum())


def _without_padding(rows: Rows, voltage: Array, current: Array) -> Rows:
    """Programs that write arrays of a fixed size fill the rest with zeros."""
    if len(rows) < 2 or voltage[rows[-2:]].any() or current[rows[-2:]].any():
        return rows
    filled = np.flatnonzero((voltage[rows] != 0) | (current[rows] != 0))
    return rows[: filled[-1] + 1 if len(filled) else 0]


def _flagged(table: Table) -> Mask | None:
    """The rows that the instrument itself marks as in compliance."""
    for column in table.columns:
        if column.quantity is None and _CLIPPED_FLAG.fullmatch(" ".join(column.label.words)):
            if column.texts:
                return np.array([text.lower() in ("t", "true", "yes") for text in column.texts])
            if np.isin(column.values, (0, 1)).all():
                return np.asarray(column.values == 1)
    return None
