"""Which rows of a table belong to one sweep."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pvlab.formats.curves.columns import FEWEST_POINTS, Pair
from pvlab.formats.tables import Column, Table
from pvlab.model.curve import Array

Rows = NDArray[np.intp]

# Shares of the voltage range: a turn, a leap to a new start, and an overlap of two sweeps.
_TURN = 0.3
_LEAP = 0.45
_OVERLAP = 0.3
_SHORTEST_SWEEP = 4
# Settings of a series differ by more than a sensor's flicker.
_LEVEL_GAPS = {"temperature": 2.0, "irradiance": 20.0}


def labelled_rows(table: Table, pair: Pair) -> Iterator[tuple[str, Rows]]:
    """The rows of each curve that the table's own columns label, in order of first appearance."""
    keys = [
        key
        for column in table.columns
        if column not in (pair.voltage, pair.current) and (key := _key(column, pair)) is not None
    ]
    if not keys:
        yield "", np.arange(len(table))
        return
    # Labels of the same rows say nothing more: a sample's name beside the curve's number.
    keys.sort(key=lambda key: -len(key[1]))
    codes, names = keys[0]
    for more_codes, more_names in keys[1:]:
        joint, inverse = np.unique(codes * len(more_names) + more_codes, return_inverse=True)
        if len(names) < len(joint) <= len(codes) / FEWEST_POINTS:
            pairs = (divmod(code, len(more_names)) for code in joint.tolist())
            codes, names = inverse, [f"{names[a]} {more_names[b]}" for a, b in pairs]
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    for rows in sorted(groups, key=lambda rows: rows[0]):
        yield (names[codes[rows[0]]] if len(groups) > 1 else ""), rows


def _key(column: Column, pair: Pair) -> tuple[Rows, list[str]] | None:
    """A code for each row and a name for each code, if this column tells curves apart."""
    if column.label.is_identifier and column.texts is not None:
        index: dict[str, int] = {}
        codes = np.array([index.setdefault(text, len(index)) for text in column.texts], np.intp)
        if "" in index and codes[0] != index[""]:
            # A label that stands only on its curve's first row, as in merged cells.
            filled = np.where(codes != index[""], np.arange(len(codes)), 0)
            codes = codes[np.maximum.accumulate(filled)]
        names = list(index)
        return (codes, names) if 1 < len(names) <= len(codes) / FEWEST_POINTS else None
    if column.quantity not in _LEVEL_GAPS or column.count < len(column.values):
        return None
    levels, codes = np.unique(column.si, return_inverse=True)
    if not 1 < len(levels) <= min(len(codes) / 5, 100):
        return None
    whole = np.ptp(np.nan_to_num(pair.voltage.values))
    spans = (np.ptp(np.nan_to_num(pair.voltage.values[codes == n])) for n in range(len(levels)))
    if np.diff(levels).min() < _LEVEL_GAPS[column.quantity] or min(spans) < whole / 2:
        return None
    symbol = column.unit.symbol if column.unit else ""
    return codes, [f"{value:g} {symbol}".strip() for value in np.unique(column.values)]


def split_sweeps(voltage: Array, current: Array) -> list[Rows]:
    """The indices of each sweep in a column that may go out and back, or start again.

    Points in no order are one sweep. A stray row, far from the curve beside it, is in none.
    """
    everything = [np.arange(len(voltage))]
    span = float(np.ptp(voltage))
    if len(voltage) < 2 * _SHORTEST_SWEEP or _runs_one_way(voltage, _TURN * span):
        return everything
    leaps = np.flatnonzero(np.abs(np.diff(voltage)) > _LEAP * span) + 1
    cuts = [0]
    for start, stop in pairwise([0, *leaps.tolist(), len(voltage)]):
        cuts += [start + turn for turn in _turns(voltage[start:stop], _TURN * span)] + [stop]
    pieces = [np.arange(start, stop) for start, stop in pairwise(cuts)]
    if np.median([len(piece) for piece in pieces]) < _SHORTEST_SWEEP and len(pieces) > 5:
        return everything
    sweeps: list[list[Rows]] = []
    waiting: list[Rows] = []
    for piece in pieces:
        if len(piece) < _SHORTEST_SWEEP or np.ptp(voltage[piece]) < 0.02 * span:
            waiting.append(piece)
        elif sweeps and not any(_overlap(voltage[piece], voltage[part]) for part in sweeps[-1]):
            sweeps[-1] += [*waiting, piece]
            waiting = []
        else:
            sweeps.append([*_on_curve(waiting, piece, voltage, current), piece])
            waiting = []
    if not sweeps:
        return everything
    sweeps[-1] += _on_curve(waiting, np.concatenate(sweeps[-1]), voltage, current)
    return [np.concatenate(parts) for parts in sweeps]


def _runs_one_way(voltage: Array, threshold: float) -> bool:
    rising = voltage if voltage[-1] > voltage[0] else -voltage
    return bool((np.maximum.accumulate(rising) - rising).max() <= threshold)


def _turns(voltage: Array, threshold: float) -> Iterator[int]:
    """The index after each extreme from which the voltage retreats by more than the threshold."""
    values = voltage.tolist()
    direction, low, high, extreme = 0, values[0], values[0], 0
    for index, value in enumerate(values):
        if direction == 0:
            low, high = min(low, value), max(high, value)
            if high - low > threshold:
                direction, extreme = (1 if value == high else -1), index
        elif direction * (value - values[extreme]) > 0:
            extreme = index
        elif direction * (values[extreme] - value) > threshold:
            # Readings that dwell at the turn are shared out between the two sweeps.
            near = np.abs(voltage[extreme:index] - values[extreme]) <= 1e-6 * threshold
            yield extreme + int(np.flatnonzero(near)[-1]) // 2 + 1
            direction, extreme = -direction, index


def _overlap(one: Array, other: Array) -> bool:
    shared = min(one.max(), other.max()) - max(one.min(), other.min())
    return bool(shared > _OVERLAP * min(np.ptp(one), np.ptp(other)))


def _on_curve(strays: Sequence[Rows], sweep: Rows, voltage: Array, current: Array) -> list[Rows]:
    """Those of the stray rows that lie on the sweep or carry it on."""
    if not strays:
        return []
    rows = np.concatenate(strays)
    order = sweep[np.argsort(voltage[sweep])]
    miss = current[rows] - np.interp(voltage[rows], voltage[order], current[order])
    near = np.abs(miss) <= 0.1 * np.abs(current[sweep]).max()
    return [rows[near]]
