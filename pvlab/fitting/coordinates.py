"""The numbers that the solver moves, and how they stand to a circuit and to its parameters.

A row is Iph, Rs, G and, for each exponential, a size and a rate, all on scaled axes. The size is
the current at an anchor, a junction voltage where the curve shows that term well. It is a
logarithm, except where two diodes trade current: that trade is linear, and either may vanish.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from pvlab.fitting.batch import Batch, Rows
from pvlab.model.circuit import BREAKDOWN_CURRENT, Breakdown, Circuit, Diode, Junction
from pvlab.model.curve import Array, Mask
from pvlab.model.elementwise import Value, column, columns, either, greater, some, table

PHOTOCURRENT, SERIES, SHUNT, FIRST_SIZE = range(4)
LEAST_SIZE = 1e-20
_MOST_PHOTOCURRENT = 1e3
_RATES = (0.3, 320.0)  # e-folds up to Voc; any more, and the variance of I0 underflows
_BREAKDOWN_RATES = (3.0, 1e5)
_TWO_DIODE_IDEALITIES = (0.5, 10.0)


class Layout(NamedTuple):
    """Which terms a model has, and which of its parameters are held, in SI units."""

    diodes: int
    breakdown: bool
    fixed: Mapping[str, float]

    @property
    def names(self) -> tuple[str, ...]:
        """The parameter that each coordinate stands for."""
        return (
            *("photocurrent", "resistance_series", "conductance_shunt"),
            *("saturation_current", "ideality"),
            *(("saturation_current_2", "ideality_2") if self.diodes == 2 else ()),
            *(("breakdown_voltage", "breakdown_slope") if self.breakdown else ()),
        )

    def is_logarithmic(self, term: int) -> bool:
        return self.diodes == 1 or term == self.diodes


class Frame(NamedTuple):
    """A layout on the scaled axes of a batch. Where `lower` is `upper`, a coordinate is held."""

    layout: Layout
    anchors: Array
    lower: Array
    upper: Array
    volts: Array
    amperes: Array
    thermal: Array  # cells·kT/q, scaled

    def take(self, rows: Rows) -> "Frame":
        return Frame(self.layout, *(field[rows] for field in self[1:]))

    @property
    def free(self) -> Mask:
        return self.lower < self.upper

    def circuit(self, theta: Array) -> Circuit:
        photocurrent, series, shunt, *rest = columns(theta)
        anchors, diodes = columns(self.anchors), []
        for term in range(self.layout.diodes):
            size, rate = rest[2 * term : 2 * term + 2]
            if self.layout.is_logarithmic(term):
                diodes.append(Diode(np.exp(size - rate * anchors[term]), rate))
            else:
                diodes.append(Diode(size * np.exp(-rate * anchors[term]), rate))
        breakdown = None
        if self.layout.breakdown:
            breakdown = Breakdown(anchors[-1], rest[-1], np.exp(rest[-2]))
        return Circuit(photocurrent, series, shunt, tuple(diodes), breakdown)

    def sensitivity(self, theta: Array, circuit: Circuit, junction: Junction, out: Array) -> Array:
        """How the model moves across its own tangent with each coordinate: (1 + Rs·D)·∂I/∂θ.

        It is written into `out`, of (curves, coordinates or more, points).
        """
        x, current, conductance, flows = junction
        out[:, PHOTOCURRENT] = 1.0
        np.multiply(conductance, -current, out=out[:, SERIES])
        np.negative(x, out=out[:, SHUNT])
        for term, flow in enumerate(flows):
            size, anchor = FIRST_SIZE + 2 * term, self.anchors[:, term, None]
            by_size, by_rate = out[:, size], out[:, size + 1]
            np.multiply(flow, anchor - x, out=by_rate)
            if term == self.layout.diodes:
                by_size[:] = flow
                continue
            by_rate -= circuit.diodes[term].saturation_current * x
            np.negative(flow, out=by_size)
            if not self.layout.is_logarithmic(term):
                by_size /= theta[:, size, None]
        return out

    def encode(self, circuit: Circuit) -> Array:
        """The coordinates of a scaled circuit, inside the bounds."""
        anchors, values = columns(self.anchors), list(circuit[:3])
        for term, (saturation, rate) in enumerate(circuit.diodes):
            size = np.log(saturation) + rate * anchors[term]
            values += (size if self.layout.is_logarithmic(term) else np.exp(size), rate)
        if circuit.breakdown:
            onset, slope, reference = circuit.breakdown
            values += (np.log(reference) + slope * (onset - anchors[-1]), slope)
        return np.minimum(np.maximum(table(*values), self.lower), self.upper)

    def scaled(self, parameters: Mapping[str, float | Array]) -> Circuit:
        """The scaled circuit of parameters in SI units."""
        volts, amperes = self.volts, self.amperes
        diodes = tuple(
            Diode(
                parameters[f"saturation_current{k}"] / amperes,
                1 / (parameters[f"ideality{k}"] * self.thermal),
            )
            for k in ("", "_2")[: self.layout.diodes]
        )
        breakdown = None
        if self.layout.breakdown:
            onset, slope = parameters["breakdown_voltage"], parameters["breakdown_slope"]
            breakdown = Breakdown(onset / volts, slope * volts, BREAKDOWN_CURRENT / amperes)
        return Circuit(
            parameters["photocurrent"] / amperes,
            parameters["resistance_series"] * amperes / volts,
            parameters["conductance_shunt"] * volts / amperes,
            diodes,
            breakdown,
        )

    def decode(self, theta: Array) -> tuple[Array, Array]:
        """The parameters in SI units, in the order of `layout.names`, and their Jacobian."""
        volts, amperes, thermal = column(self.volts), column(self.amperes), column(self.thermal)
        coordinates = columns(theta)
        diagonal = [amperes, volts / amperes, amperes / volts]
        values = [value * scale for value, scale in zip(coordinates, diagonal, strict=False)]
        beside: list[Value] = [
            0.0
        ] * FIRST_SIZE  # how each parameter moves with the next coordinate
        for term, anchor in enumerate(columns(self.anchors)):
            size, rate = coordinates[FIRST_SIZE + 2 * term : FIRST_SIZE + 2 * term + 2]
            if term == self.layout.diodes:
                reach = (size - np.log(BREAKDOWN_CURRENT / amperes)) / rate
                values += ((anchor + reach) * volts, rate / volts)
                diagonal += (volts / rate, 1 / volts)
                beside += (-reach * volts / rate, 0.0)
                continue
            if self.layout.is_logarithmic(term):
                saturation = by_size = amperes * np.exp(size - rate * anchor)
            else:
                by_size = amperes * np.exp(-rate * anchor)
                saturation = by_size * size
            values += (saturation, 1 / (rate * thermal))
            diagonal += (by_size, -values[-1] / rate)
            beside += (-anchor * saturation, 0.0)
        count = len(values)
        change = np.zeros((len(theta), count * count))
        change[:, :: count + 1], change[:, 1 :: count + 1] = table(*diagonal), table(*beside[:-1])
        return table(*values), change.reshape(-1, count, count)

    def reach(self, theta: Array) -> tuple[Array, Array]:
        """The least and most that one step may change: to the bounds, or as far as an
        exponential can be trusted."""
        stride, share = _strides(self.layout.diodes, self.layout.breakdown)
        limit = stride + share * theta
        return np.maximum(self.lower - theta, -limit), np.minimum(self.upper - theta, limit)

    def vanished(self, theta: Array, design: Array) -> Mask:
        """The rates of the exponentials that have shrunk to nothing, and so have no rate."""
        gone = np.zeros(theta.shape, dtype=bool)
        sizes, lower = theta[:, FIRST_SIZE::2], self.lower[:, FIRST_SIZE::2]
        if some(least := sizes <= lower):
            # Small at its anchor, a steep term may still carry current further on.
            by_rate = design[:, FIRST_SIZE + 1 : -1 : 2]
            idle = np.vecdot(by_rate, by_rate) < 1e-12
            gone[:, FIRST_SIZE + 1 :: 2] = least & idle & (lower < self.upper[:, FIRST_SIZE::2])
        return gone


@cache
def _strides(diodes: int, breakdown: bool) -> tuple[Array, Array]:
    """The longest step of each coordinate: an amount, and a share of its value."""
    sizes = ([4.0] if diodes == 1 else [math.inf] * 2) + [10.0] * breakdown
    stride = [math.inf] * FIRST_SIZE + [limit for size in sizes for limit in (size, 0.0)]
    return np.array([stride]), np.array([[0.0] * FIRST_SIZE + [0.0, 0.5] * len(sizes)])


def build_frame(layout: Layout, batch: Batch, thermal: Array, dark: Mask, anchors: Array) -> Frame:
    """Bounds for each curve. `thermal` is cells·kT/q in volts; dark curves have no photocurrent."""
    thermal = thermal / batch.volts
    top = column(batch.voltage[:, -1])
    # Rs is less than -dV/dI anywhere, so less than the chord of the whole curve, noise allowing.
    fall = greater(column(batch.current[:, 0]) - column(batch.current[:, -1]), 1e-6)
    chord = (top - column(batch.voltage[:, 0])) / fall
    bounds = [
        (0.0, either(column(dark) > 0, 0.0, _MOST_PHOTOCURRENT)),
        (0.0, 2 * chord),
        (0.0, math.inf),
    ]
    logarithm = (math.log(LEAST_SIZE), math.inf)
    if layout.diodes == 1:
        bounds += (logarithm, (_RATES[0] / greater(top, 0.02), _RATES[1] / column(anchors[:, 0])))
    else:
        steepest, flattest = (1 / (n * column(thermal)) for n in _TWO_DIODE_IDEALITIES)
        bounds += [(LEAST_SIZE, math.inf), (flattest, steepest)] * 2
    if layout.breakdown:
        bounds += (logarithm, _BREAKDOWN_RATES)
    lower, upper = (table(*side) for side in zip(*bounds, strict=True))
    frame = Frame(layout, anchors, lower, upper, batch.volts, batch.amperes, thermal)
    return _hold(frame) if layout.fixed else frame


def _hold(frame: Frame) -> Frame:
    """A held I0 is a size anchored at 0 V, and a held breakdown voltage is its own anchor."""
    names, fixed = frame.layout.names, frame.layout.fixed
    anchors = frame.anchors.copy()
    for term, name in enumerate(names[FIRST_SIZE::2]):
        if name in fixed:
            anchors[:, term] = fixed[name] / frame.volts[:, 0] if name.startswith("break") else 0.0
    unbounded = np.full_like(frame.lower, np.inf)
    loose = frame._replace(anchors=anchors, lower=-unbounded, upper=unbounded)
    held = loose.encode(loose.scaled({name: fixed.get(name, 1.0) for name in names}))
    is_held = np.array([name in fixed for name in names])
    lower, upper = np.where(is_held, held, frame.lower), np.where(is_held, held, frame.upper)
    return loose._replace(lower=lower, upper=upper)
