"""The equivalent circuit. Every model is explicit in the junction voltage x:

    I(x) = Iph - Σ I0·expm1(x/a) - G·x + Ib·exp(A·(Vb - x))        V(x) = x - Rs·I(x)

Each field is a number or an array, and they broadcast, so one `Circuit` can be a whole batch.
"""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvlab.model.constants import STANDARD_TEMPERATURE_C, thermal_voltage
from pvlab.model.curve import Array
from pvlab.model.elementwise import Value, either, greater, lesser, some

BREAKDOWN_CURRENT = 1e-3  # A: what flows by breakdown at `breakdown_voltage`, as in PVDR
_LARGEST_EXPONENT = 600.0  # leaves room below the largest float for what multiplies it
_MAX_STEPS = 200
_TOLERANCE = 1e-8  # of a diode's voltage a; the error that remains is its square


class Diode(NamedTuple):
    saturation_current: Value
    rate: Value  # 1/a = q/(n·cells·kT), in 1/V


class Breakdown(NamedTuple):
    voltage: Value
    slope: Value  # 1/V
    current: Value = BREAKDOWN_CURRENT


class Junction(NamedTuple):
    """The circuit at some junction voltages."""

    x: Value
    current: Value
    conductance: Value  # -dI/dx
    flows: list[Value]  # the current through each diode, then that by breakdown


class Circuit(NamedTuple):
    photocurrent: Value
    resistance_series: Value
    conductance_shunt: Value
    diodes: tuple[Diode, ...]
    breakdown: Breakdown | None = None

    @classmethod
    def from_parameters(
        cls,
        parameters: Mapping[str, Value],
        *,
        cells: int = 1,
        temperature_c: float = STANDARD_TEMPERATURE_C,
    ) -> "Circuit":
        """From the names of a fit record, with the shunt as a conductance."""
        volts = cells * thermal_voltage(temperature_c)
        diodes = tuple(
            Diode(parameters[f"saturation_current{k}"], 1 / (parameters[f"ideality{k}"] * volts))
            for k in ("", "_2")
            if np.any(parameters.get(f"saturation_current{k}", 0.0))
        )
        breakdown = None
        if np.isfinite(parameters.get("breakdown_voltage", np.nan)).all():
            breakdown = Breakdown(parameters["breakdown_voltage"], parameters["breakdown_slope"])
        return cls(
            parameters.get("photocurrent", 0.0),
            parameters.get("resistance_series", 0.0),
            parameters.get("conductance_shunt", 0.0),
            diodes,
            breakdown,
        )

    def at(self, x: Value) -> Junction:
        current = self.photocurrent - self.conductance_shunt * x
        conductance = self.conductance_shunt
        flows = []
        for saturation, rate in self.diodes:
            flow = saturation * np.expm1(rate * x)
            current = current - flow
            conductance = conductance + rate * (flow + saturation)
            flows.append(flow)
        if self.breakdown:
            onset, slope, reference = self.breakdown
            flow = reference * np.exp(slope * (onset - x))
            current = current + flow
            conductance = conductance + slope * flow
            flows.append(flow)
        return Junction(x, current, conductance, flows)

    def bend(self, junction: Junction) -> Value:
        """How the conductance grows with x: -d²I/dx²."""
        bend = 0.0
        for (saturation, rate), flow in zip(self.diodes, junction.flows, strict=False):
            bend = bend + rate * rate * (flow + saturation)
        if self.breakdown:
            bend = bend - self.breakdown.slope**2 * junction.flows[-1]
        return bend

    def steepest_rate(self) -> Value:
        """The largest rate of any exponential: the scale on which Newton's method is linear."""
        rates = [diode.rate for diode in self.diodes]
        if self.breakdown:
            rates.append(self.breakdown.slope)
        return reduce(greater, rates) if rates else 1.0

    def current(self, voltage: ArrayLike) -> Array:
        """The current at each terminal voltage."""
        x = self.junction_voltage(np.asarray(voltage, dtype=np.float64))
        return np.asarray(self.at(x).current)

    def voltage(self, current: ArrayLike) -> Array:
        """The terminal voltage at each current; -inf where no path can carry that much."""
        amperes = np.asarray(current, dtype=np.float64)
        return np.asarray(self.solve(0.0, 1.0, -amperes) - self.resistance_series * amperes)

    def slope(self, voltage: ArrayLike) -> Array:
        """dI/dV at each terminal voltage."""
        x = self.junction_voltage(np.asarray(voltage, dtype=np.float64))
        conductance = self.at(x).conductance
        return np.asarray(-conductance / (1 + self.resistance_series * conductance))

    def junction_voltage(self, voltage: Value) -> Value:
        return self.solve(1.0, self.resistance_series, voltage)

    def solve(self, weight: Value, resistance: Value, target: Value) -> Value:
        """The x at which weight·x - resistance·I(x) = target. The left side only rises.

        Newton's method starts where one term alone would carry everything. That is on the side
        from which it cannot overshoot, and within a few steps of the root.
        """
        with np.errstate(all="ignore"):
            load = target + resistance * self.photocurrent
            low, high = self._bracket(resistance, load)
            linear = weight + resistance * self.conductance_shunt
            x = greater(lesser(np.divide(load, linear), high), low)
            moving, blocked = np.True_, np.False_
            if some(endless := x == -np.inf):
                leak = sum(diode.saturation_current for diode in self.diodes)
                blocked = endless & (load <= -resistance * leak)
                x, moving = either(endless, 0.0, x), ~blocked
            tolerance = _TOLERANCE / self.steepest_rate() + 1e-14 * abs(x)
            for _ in range(_MAX_STEPS):
                junction = self.at(x)
                excess = target - weight * x + resistance * junction.current
                step = excess / (weight + resistance * junction.conductance)
                ahead = either(moving, greater(lesser(x + step, high), low), x)
                x, moving = ahead, abs(ahead - x) > tolerance
                if not some(moving):
                    break
            return either(blocked, -np.inf, x + 0 * step)

    def _bracket(self, resistance: Value, load: Value) -> tuple[Value, Value]:
        """Where one exponential alone would carry the load, and short of its overflow."""
        low, high = -np.inf, np.inf
        forward = np.divide(load, resistance)
        if self.breakdown:
            onset, slope, reference = self.breakdown
            folds = lesser(np.log(greater(-forward, 0.0) / reference), _LARGEST_EXPONENT)
            low = lesser(onset - folds / slope, 0.0)
            forward = forward + reference * np.exp(slope * onset)
        forward = greater(forward, 0.0)
        for saturation, rate in self.diodes:
            high = lesser(high, lesser(np.log1p(forward / saturation), _LARGEST_EXPONENT) / rate)
        return low, high
