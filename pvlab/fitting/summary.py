"""The numbers of a solved batch, in SI units, worked out for all of its curves at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvlab.fitting import quality
from pvlab.fitting.coordinates import PHOTOCURRENT, SHUNT, Frame
from pvlab.fitting.criteria import Evaluation
from pvlab.fitting.methods import Answer
from pvlab.fitting.noise import CURRENT, RELATIVE
from pvlab.fitting.optimum import Optimum
from pvlab.fitting.uncertainty import key_points_with_sigmas
from pvlab.model import measured
from pvlab.model.curve import Array, Curve, Mask
from pvlab.model.elementwise import Value, column, columns, either, some, table
from pvlab.model.key_points import KEY_POINTS, incident_power

# Standard deviations of photocurrent that tell light from a meter's offset, and that are enough
# for a curve that is known to be lit.
_LIT, _KNOWN_LIT = 5.0, 2.0
V_OC, P_MP = KEY_POINTS.index("v_oc"), KEY_POINTS.index("p_mp")


class Summary(NamedTuple):
    """Of one curve. The two arrays of estimates are (value and sigma, quantities)."""

    parameters: Array  # in the order of the layout's names, then the shunt resistance
    covariance: Array
    key_points: Array
    free: list[bool]
    at_bound: list[bool]
    lit: bool
    seen: list[float]
    beyond: list[bool]
    misfits: list[float]
    structure: float
    least_chi2: float
    freedom: int
    noise: list[float]
    estimated: bool


def summarise(
    curves: Sequence[Curve], optimum: Optimum, best: Evaluation, found: Answer
) -> list[Summary]:
    """Whether the model suits the curve is judged at the `best` that it can do, by any method."""
    frame, batch, theta, state = optimum.frame, optimum.batch, found.theta, found.state
    free, kept = frame.free, batch.weight > 0
    count = kept.sum(axis=1)
    gone = frame.vanished(theta, state.design)
    parameters, covariance = _parameters(frame, found, free, gone)
    margin = [_KNOWN_LIT if curve.kind == "light" else _LIT for curve in curves]
    lit = parameters[:, 0, PHOTOCURRENT] > parameters[:, 1, PHOTOCURRENT] * margin
    light = either(column(lit) > 0, 1.0, np.nan)

    points = np.empty((len(curves), 2, 7))
    points[:, 0, :-1], points[:, 1, :-1] = (
        part * light
        for part in key_points_with_sigmas(frame, theta, state.circuit, found.covariance)
    )
    incident = [[incident_power(curve.irradiance, measured.lit_area(curve))] for curve in curves]
    points[:, :, -1] = points[:, :, P_MP] / incident
    seen, beyond = measured.measure(
        batch.voltage * batch.volts, batch.current * batch.amperes, kept
    )
    listed = (
        free,
        free & ((theta <= frame.lower) | (theta >= frame.upper)) & ~gone,
        lit,
        seen * light,
        beyond & lit[:, None],
        quality.misfits(batch, state, column(theta[:, PHOTOCURRENT]), column(count)),
        quality.structure(batch, best, count),
        np.vecdot(best.design[:, -1], best.design[:, -1]),
        count - free.sum(axis=1),
        _noise_levels(optimum, kept, column(count)),
        optimum.noise.unknown[:, 0] | optimum.noise.unknown[:, 1],
    )
    return list(map(Summary, parameters, covariance, points, *(part.tolist() for part in listed)))


def _parameters(frame: Frame, found: Answer, free: Mask, gone: Mask) -> tuple[Array, Array]:
    values, change = frame.decode(found.theta)
    covariance = change @ found.covariance @ change.mT
    if some(~free):
        covariance *= free[:, None] & free[:, :, None]
        for name, value in frame.layout.fixed.items():
            values[:, frame.layout.names.index(name)] = value
    sigmas = np.sqrt(abs(covariance.diagonal(0, 1, 2)))
    if some(gone):  # such a diode has no current and no known ideality; a breakdown has nothing
        values[:, :-1][gone[:, 1:]] = 0.0
        values[gone & free] = sigmas[gone & free] = np.nan
        if frame.layout.breakdown:
            values[gone[:, -1], -2] = sigmas[gone[:, -1], -2] = np.nan
    parameters = np.empty((len(values), 2, values.shape[1] + 1))
    parameters[:, 0, :-1], parameters[:, 1, :-1] = values, sigmas
    shunt, sigma = columns(parameters[:, :, SHUNT])
    parameters[:, :, -1] = table(1 / shunt, either(shunt > 0, sigma / shunt / shunt, np.nan))
    return parameters, covariance


def _noise_levels(optimum: Optimum, kept: Mask, count: Value) -> Array:
    """σV, σI and the relative noise of the current."""
    batch, variances = optimum.batch, columns(optimum.noise.variances)

    def mean(variance: Array) -> Value:
        return (
            column(variance)
            if variance.shape[1] == 1
            else column(np.vecdot(variance, kept)) / count
        )

    steady = either(variances[CURRENT] > 0, variances[CURRENT], mean(batch.variance_i))
    volts, amperes = column(batch.volts), column(batch.amperes)
    return np.sqrt(
        table(mean(batch.variance_v) * volts**2, steady * amperes**2, variances[RELATIVE])
    )
