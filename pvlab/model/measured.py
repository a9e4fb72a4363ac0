"""Key points from the readings alone, by the procedure of ASTM E1036.

Isc and Voc are the reading nearest the axis if it is near enough, else a line through the three
nearest. Pmp is the top of a quartic through the points around the best one.
"""

import math
from typing import NamedTuple

import numpy as np

from pvlab.errors import Notice
from pvlab.model.curve import Array, Curve, Mask
from pvlab.model.key_points import KEY_POINTS, incident_power
from pvlab.model.orientation import orient
from pvlab.model.parameters import QUANTITIES

_NEAR_OPEN_CIRCUIT = 0.001  # of Isc
_NEAR_SHORT_CIRCUIT = 0.005  # of Voc
_POWER_WINDOW = (0.75, 1.15)  # of the best point's voltage and current
_DEGREE = 4
# A line is not trusted from farther away than this share of Isc, or of Voc.
_FARTHEST_CURRENT = 0.35
_FARTHEST_VOLTAGE = 0.5
_ORDERS = np.arange(_DEGREE + 1)
_GRID = np.linspace(-1.0, 1.0, 41)
_GRID_POWERS = _GRID ** _ORDERS[:, None]


class Measured(NamedTuple):
    """Key points by name, None where the curve has none, and the names that are extrapolated."""

    values: dict[str, float | None]
    extrapolated: tuple[str, ...] = ()

    def notices(self) -> tuple[Notice, ...]:
        if not self.extrapolated:
            return ()
        symbols = " and ".join(QUANTITIES[name].symbol for name in self.extrapolated)
        message = (
            f"The sweep stops short of {symbols}, so the measured value is extrapolated. "
            "Sweep from below 0 V to past Voc to measure both."
        )
        return (Notice("extrapolated", message),)


def measured_key_points(curve: Curve) -> Measured:
    """A dark curve has none, and nor has a dead cell."""
    if len(curve) < 3 or (curve.kind or orient(curve.voltage, curve.current).kind) == "dark":
        return no_key_points(curve)
    order = np.lexsort((-curve.current, curve.voltage))
    usable = np.ones((1, len(curve)), dtype=bool)
    values, beyond = measure(curve.voltage[None, order], curve.current[None, order], usable)
    return label(curve, values[0].tolist(), beyond[0].tolist())


def no_key_points(curve: Curve) -> Measured:
    return label(curve, [math.nan] * 6, [False, False])


def label(curve: Curve, values: list[float], beyond: list[bool]) -> Measured:
    """Name one row of what `measure` gives, and add what needs the curve's area."""
    named = dict(zip(KEY_POINTS, values, strict=False))
    named["efficiency"] = named["p_mp"] / incident_power(curve.irradiance, lit_area(curve))
    if curve.from_density:
        named["j_sc_ma_cm2"] = 1e3 * named["i_sc"] / (curve.area_cm2 or 1.0)
    return Measured(
        {name: value if value == value else None for name, value in named.items()},
        tuple(name for name, far in zip(KEY_POINTS, beyond, strict=False) if far),
    )


def lit_area(curve: Curve) -> float | None:
    """The area that the curve's current belongs to."""
    return curve.area_cm2 or (1.0 if curve.from_density else None)


def measure(voltage: Array, current: Array, usable: Mask) -> tuple[Array, Mask]:
    """For rows of points: Isc, Voc, Imp, Vmp, Pmp and the fill factor, NaN where there is none,
    and whether Isc and Voc are extrapolated."""
    count = len(voltage)
    with np.errstate(all="ignore"):
        # Both axes at once: the first half of the rows looks for V = 0, the second for I = 0.
        along, other = np.concatenate((voltage, current)), np.concatenate((current, voltage))
        crossing, beyond = _axis_crossings(along, other, np.concatenate((usable, usable)))
        i_sc, v_oc = crossing[:count], crossing[count:]
        v_mp, p_mp = _maximum_power(voltage, current, usable)
        values = np.array((i_sc, v_oc, p_mp / v_mp, v_mp, p_mp, p_mp / (i_sc * v_oc))).T
        values[(i_sc <= 0) | (v_oc <= 0)] = np.nan
    return values, beyond.reshape(2, count).T & (values[:, :2] > 0)


def _axis_crossings(along: Array, other: Array, usable: Mask) -> tuple[Array, Mask]:
    count = len(along) // 2
    distance = np.where(usable, abs(along), np.inf)
    nearest = distance.argsort(axis=1, kind="stable")[:, :3]
    rows = np.arange(len(along))[:, None]
    x, y = along[rows, nearest], other[rows, nearest]
    gap = abs(x[:, 0])
    extent = np.concatenate((y[count:, 0], y[:count, 0]))
    near = gap <= extent * np.repeat((_NEAR_SHORT_CIRCUIT, _NEAR_OPEN_CIRCUIT), count)
    centre = x.sum(axis=1) / 3
    x = x - centre[:, None]
    spread = (x * x).sum(axis=1)
    crossing = np.where(near, y[:, 0], y.sum(axis=1) / 3 - centre * (x * y).sum(axis=1) / spread)
    if near.all():
        return crossing, ~near
    bracketed = (usable & (along <= 0)).any(axis=1) & (usable & (along >= 0)).any(axis=1)
    # Three readings of one set point, or a far cluster, do not make a line.
    for row in np.flatnonzero(~near & (25 * spread <= centre * centre)):
        crossing[row] = _wider_line(along[row, usable[row]], other[row, usable[row]])
    reach = extent * np.repeat((_FARTHEST_VOLTAGE, _FARTHEST_CURRENT), count)
    beyond = ~(near | bracketed)
    crossing[beyond & ~(gap <= reach)] = np.nan
    return crossing, beyond


def _wider_line(along: Array, other: Array) -> float:
    """The intercept of a line through the nearest points that do span a distance."""
    if along.min() < 0 < along.max():
        reach = 1.2 * max(along[along > 0].min(), -along[along < 0].max())
    else:
        distances = np.sort(abs(along))
        reach = distances[min(np.searchsorted(distances, 1.6 * distances[0]), len(along) - 1)]
    x, y = along[abs(along) <= reach], other[abs(along) <= reach]
    centred = x - x.mean()
    return float(y.mean() - x.mean() * (centred @ y) / (centred @ centred))


def _maximum_power(voltage: Array, current: Array, usable: Mask) -> tuple[Array, Array]:
    rows = np.arange(len(voltage))
    power = np.where(usable & (voltage > 0), voltage * current, 0.0)
    best = power.argmax(axis=1)
    best_v, best_i = voltage[rows, best, None], current[rows, best, None]
    low, high = _POWER_WINDOW
    inside = usable & (voltage >= low * best_v) & (voltage <= high * best_v)
    inside &= (current >= low * best_i) & (current <= high * best_i)
    first = voltage[rows, inside.argmax(axis=1), None]
    last = voltage[rows, -1 - inside[:, ::-1].argmax(axis=1), None]
    middle, half = 0.5 * (first + last), np.maximum(0.5 * (last - first), 1e-300)
    place, top = _summit(_quartic((voltage - middle) / half, power, inside))
    found = abs(place) < 1
    v_mp = np.where(found, middle[:, 0] + half[:, 0] * place, best_v[:, 0])
    p_mp = np.where(found, top, power[rows, best])
    # Power that only rises, or only falls, has its maximum outside the sweep.
    passed = (usable & (voltage > best_v)).any(axis=1) & (usable & (voltage < best_v)).any(axis=1)
    p_mp[~(passed & (p_mp > 0))] = np.nan
    return v_mp + 0 * p_mp, p_mp


def _quartic(x: Array, y: Array, inside: Mask) -> Array:
    """Least-squares coefficients, lowest first; of a lower degree where the points are too few."""
    x = np.where(inside, x, 0.0)
    powers = np.empty((len(x), _DEGREE + 2, x.shape[1]))
    powers[:, 0] = inside
    for order in range(_DEGREE):
        np.multiply(powers[:, order], x, out=powers[:, order + 1])
    powers[:, -1] = y
    moments = powers[:, :-1] @ powers.transpose(0, 2, 1)
    levels = 1 + (inside[:, 1:] & inside[:, :-1] & (x[:, 1:] - x[:, :-1] > 1e-3)).sum(axis=1)
    if levels.min() <= _DEGREE:
        for row in np.flatnonzero(levels <= _DEGREE):
            levels[row] = len(np.unique(np.round(x[row, inside[row]], 2)))
    unused = levels[:, None] <= _ORDERS
    normal = moments[:, :, :-1] + np.eye(_DEGREE + 1) * (1e30 * unused[:, None] + 1e-13)
    return np.linalg.solve(normal, moments[:, :, -1:])[:, :, 0]


def _summit(coefficients: Array) -> tuple[Array, Array]:
    """Where each polynomial is highest between -1 and 1, and its value there."""
    x = _GRID[(coefficients @ _GRID_POWERS).argmax(axis=1)]
    c0, c1, c2, c3, c4 = coefficients.T
    d1, d2, d3 = 2 * c2, 3 * c3, 4 * c4
    for _ in range(3):
        bend = np.minimum(d1 + x * (2 * d2 + 3 * d3 * x), 0.0)
        x = x + (c1 + x * (d1 + x * (d2 + x * d3))) / abs(bend)
    return x, c0 + x * (c1 + x * (c2 + x * (c3 + x * c4)))
