"""The numbers that the solver moves, and how they stand to a circuit and to its parameters.

A row is Iph, Rs, G and, for each exponential, a size and a rate, all on scaled axes. The size is
the current at an anchor, a junction voltage where the curve shows that term well. It is a
logarithm, except where two diodes trade current: that trade is linear, and either may vanish.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pvlab.fitting.batch import Batch, Rows
from pvlab.model.circuit import BREAKDOWN_CURRENT, Breakdown, Circuit, Diode, Junction
from pvlab.model.curve import Array, Mask

PHOTOCURRENT, SERIES, SHUNT, FIRST_SIZE = range(4)
LEAST_SIZE = 1e-20
_MOST_PHOTOCURRENT = 1e3
_RATES = (0.3, 550.0)  # e-folds over the curve's whole voltage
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
        columns = theta.T[:, :, None]
        layout, anchors = self.layout, self.anchors.T[:, :, None]
        diodes = []
        for term in range(layout.diodes):
            size, rate = columns[FIRST_SIZE + 2 * term], columns[FIRST_SIZE + 2 * term + 1]
            if layout.is_logarithmic(term):
                diodes.append(Diode(np.exp(size - rate * anchors[term]), rate))
            else:
                diodes.append(Diode(size * np.exp(-rate * anchors[term]), rate))
        breakdown = None
        if layout.breakdown:
            breakdown = Breakdown(anchors[-1], columns[-1], np.exp(columns[-2]))
        return Circuit(columns[0], columns[1], columns[2], tuple(diodes), breakdown)

    def sensitivity(self, theta: Array, circuit: Circuit, junction: Junction, out: Array) -> Array:
        """How the model moves across its own tangent with each coordinate: (1 + Rs·D)·∂I/∂θ.

        It is written into `out`, of (curves, coordinates or more, points).
        """
        x, current, conductance, flows = junction
        out[:, PHOTOCURRENT] = 1.0
        np.multiply(conductance, -current, out=out[:, SERIES])
        np.negative(x, out=out[:, SHUNT])
        for term, flow in enumerate(flows):
            column, anchor = FIRST_SIZE + 2 * term, self.anchors[:, term, None]
            by_size, by_rate = out[:, column], out[:, column + 1]
            np.multiply(flow, anchor - x, out=by_rate)
            if term == self.layout.diodes:
                by_size[:] = flow
                continue
            by_rate -= circuit.diodes[term].saturation_current * x
            np.negative(flow, out=by_size)
            if not self.layout.is_logarithmic(term):
                by_size /= theta[:, column, None]
        return out

    def encode(self, circuit: Circuit) -> Array:
        """The coordinates of a scaled circuit, inside the bounds."""
        theta = np.empty_like(self.lower)
        columns, anchors = theta.T[:, :, None], self.anchors.T[:, :, None]
        columns[0], columns[1], columns[2] = circuit[:3]
        for term, (saturation, rate) in enumerate(circuit.diodes):
            size = np.log(saturation) + rate * anchors[term]
            size = size if self.layout.is_logarithmic(term) else np.exp(size)
            columns[FIRST_SIZE + 2 * term], columns[FIRST_SIZE + 2 * term + 1] = size, rate
        if circuit.breakdown:
            onset, slope, reference = circuit.breakdown
            columns[-2], columns[-1] = np.log(reference) + slope * (onset - anchors[-1]), slope
        return np.minimum(np.maximum(theta, self.lower), self.upper)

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
        volts, amperes = self.volts[:, 0], self.amperes[:, 0]
        values = np.empty_like(theta)
        change = np.zeros((*theta.shape, theta.shape[1]))
        for column, scale in enumerate((amperes, volts / amperes, amperes / volts)):
            values[:, column] = theta[:, column] * scale
            change[:, column, column] = scale
        for term, anchor in enumerate(self.anchors.T):
            first, second = FIRST_SIZE + 2 * term, FIRST_SIZE + 2 * term + 1
            size, rate = theta[:, first], theta[:, second]
            if term == self.layout.diodes:
                reach = (size - np.log(BREAKDOWN_CURRENT / amperes)) / rate
                values[:, first], values[:, second] = (anchor + reach) * volts, rate / volts
                change[:, first, first] = volts / rate
                change[:, first, second] = -reach * volts / rate
                change[:, second, second] = 1 / volts
                continue
            if self.layout.is_logarithmic(term):
                saturation = by_size = amperes * np.exp(size - rate * anchor)
            else:
                by_size = amperes * np.exp(-rate * anchor)
                saturation = by_size * size
            ideality = 1 / (rate * self.thermal[:, 0])
            values[:, first], values[:, second] = saturation, ideality
            change[:, first, first] = by_size
            change[:, first, second] = -anchor * saturation
            change[:, second, second] = -ideality / rate
        return values, change

    def reach(self, theta: Array) -> tuple[Array, Array]:
        """The least and most that one step may change: to the bounds, or as far as an
        exponential can be trusted."""
        limit = np.full_like(theta, np.inf)
        for term in range(self.anchors.shape[1]):
            column = FIRST_SIZE + 2 * term
            limit[:, column + 1] = 0.5 * theta[:, column + 1]
            if self.layout.is_logarithmic(term):
                limit[:, column] = 4.0 if term < self.layout.diodes else 10.0
        return np.maximum(self.lower - theta, -limit), np.minimum(self.upper - theta, limit)

    def vanished(self, theta: Array) -> Mask:
        """The rates of the exponentials that have shrunk to nothing, and so have no rate."""
        gone = np.zeros(theta.shape, dtype=bool)
        sizes, lower = theta[:, FIRST_SIZE::2], self.lower[:, FIRST_SIZE::2]
        gone[:, FIRST_SIZE + 1 :: 2] = (sizes <= lower) & (lower < self.upper[:, FIRST_SIZE::2])
        return gone


def build_frame(layout: Layout, batch: Batch, thermal: Array, dark: Mask, anchors: Array) -> Frame:
    """Bounds for each curve. `thermal` is cells·kT/q in volts; dark curves have no photocurrent."""
    thermal = thermal / batch.volts
    lower = np.zeros((len(anchors), FIRST_SIZE + 2 * anchors.shape[1]))
    upper = np.full_like(lower, np.inf)
    upper[:, PHOTOCURRENT] = np.where(dark, 0.0, _MOST_PHOTOCURRENT)
    # Rs is less than -dV/dI anywhere, so less than the chord of the whole curve, noise allowing.
    rise, fall = (axis[:, -1] - axis[:, 0] for axis in (batch.voltage, -batch.current))
    upper[:, SERIES] = 2 * rise / np.maximum(fall, 1e-6)
    span = np.maximum(batch.voltage[:, -1:], 0.02)
    for term in range(anchors.shape[1]):
        size, rate = FIRST_SIZE + 2 * term, slice(FIRST_SIZE + 2 * term + 1, None)
        lower[:, size] = math.log(LEAST_SIZE) if layout.is_logarithmic(term) else LEAST_SIZE
        if term == layout.diodes:
            lower[:, -1], upper[:, -1] = _BREAKDOWN_RATES
        elif layout.diodes == 2:
            lower[:, rate][:, :1] = 1 / (_TWO_DIODE_IDEALITIES[1] * thermal)
            upper[:, rate][:, :1] = 1 / (_TWO_DIODE_IDEALITIES[0] * thermal)
        else:
            lower[:, rate][:, :1] = _RATES[0] / span
            upper[:, rate][:, :1] = _RATES[1] / np.maximum(anchors[:, :1], 1e-3 * span)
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
