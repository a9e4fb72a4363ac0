"""Covariances of the coordinates, and what they mean for the key points."""

from collections.abc import Callable

import numpy as np

from pvlab.fitting.batch import Batch
from pvlab.fitting.coordinates import Frame
from pvlab.fitting.criteria import Evaluation
from pvlab.model.circuit import Circuit
from pvlab.model.curve import Array
from pvlab.model.key_points import key_junction_voltages

_RIDGE = 1e-14  # keeps a direction that the curve leaves open finite, and huge
_COPIES = 200
_NUDGE = 1e-4  # of a diode's voltage a, for the one derivative taken by difference


def inverse_curvature(frame: Frame, theta: Array, design: Array) -> Array:
    """(JᵀJ)⁻¹, zero for what is held. A coordinate at its bound still counts as free: the truth
    may lie inside, and the other intervals must allow for that."""
    free = frame.free & ~frame.vanished(theta)
    jacobian = design[:, :-1]
    hessian = (jacobian @ design.transpose(0, 2, 1))[:, :, :-1]
    scale = free / np.sqrt(hessian.diagonal(axis1=1, axis2=2) + 1e-290)
    both = scale[:, None] * scale[:, :, None]
    matrix = hessian * both + np.eye(theta.shape[1]) * (~free + _RIDGE)[:, None]
    return np.asarray(np.linalg.inv(matrix) * both)


def leverage(design: Array, inverse: Array) -> Array:
    """The share of each point's own noise that the fit follows."""
    jacobian = design[:, :-1]
    return np.asarray(np.einsum("bpn,bpn->bn", inverse @ jacobian, jacobian))


def sandwich(state: Evaluation, inverse: Array, variance: Array) -> Array:
    """For least squares with weights that are not those of the noise `variance`."""
    influence = inverse @ state.design[:, :-1] * (state.factor * np.sqrt(variance))[:, None]
    return np.asarray(influence @ influence.transpose(0, 2, 1))


def bootstrap(
    frame: Frame, theta: Array, batch: Batch, refit: Callable[[Frame, Array, Batch], Array]
) -> Array:
    """The scatter about each fit of refits to noisy copies of its own curve. Seeded."""
    covariance = np.full((*theta.shape, theta.shape[1]), np.nan)
    for row in np.flatnonzero(np.isfinite(theta).all(axis=1)):
        rows = np.full(_COPIES, row)
        part, whole = frame.take(rows), batch.take(rows)
        kept = batch.weight[row] > 0
        copies = Batch(*(field[:, kept] if field.shape[1] > 1 else field for field in whole))
        draws = np.random.default_rng(0).standard_normal((2, *copies.voltage.shape))
        draws /= np.sqrt(copies.weight)
        # The readings' voltages stay, in order: the truth behind each is what moves.
        true_voltage = copies.voltage + draws[0] * np.sqrt(copies.variance_v)
        current = part.circuit(theta[rows]).current(true_voltage)
        copies = copies._replace(current=current + draws[1] * np.sqrt(copies.variance_i))
        errors = refit(part, theta[rows], copies) - theta[row]
        errors = errors[np.isfinite(errors).all(axis=1)]
        covariance[row] = errors.T @ errors / len(errors)
    return covariance


def key_points_with_sigmas(
    frame: Frame, theta: Array, circuit: Circuit, covariance: Array
) -> tuple[Array, Array]:
    """Isc, Voc, Imp, Vmp, Pmp and the fill factor in SI units, and their standard uncertainties."""
    short, open_, best = key_junction_voltages(circuit)
    nudge = _NUDGE / circuit.diodes[0].rate
    junction = circuit.at(np.concatenate((short, open_, best, best - nudge, best + nudge), axis=1))
    stretch = 1 + circuit.resistance_series * junction.conductance
    # How the current at a fixed voltage moves with each coordinate, at each of the five places.
    moves = frame.sensitivity(theta, circuit, junction, np.empty((*theta.shape, 5)))
    at_short, at_open, at_best, below, above = (moves / stretch[:, None]).transpose(2, 0, 1)
    steepness = junction.conductance / stretch
    bend = (circuit.bend(junction) / stretch**3)[:, 2:3]
    i_sc, i_mp = junction.current[:, :1], junction.current[:, 2:3]
    v_mp = best - circuit.resistance_series * i_mp
    p_mp = i_mp * v_mp
    fill = p_mp / (i_sc * open_)

    by_voc, by_pmp = at_open / steepness[:, 1:2], v_mp * at_best
    tilt = (above - below) / (2 * nudge * stretch[:, 2:3])
    by_vmp = (at_best + v_mp * tilt) / (2 * steepness[:, 2:3] + v_mp * bend)
    by_fill = fill * (by_pmp / p_mp - at_short / i_sc - by_voc / open_)
    by_imp = at_best - steepness[:, 2:3] * by_vmp
    gradient = np.array((at_short, by_voc, by_imp, by_vmp, by_pmp, by_fill)).transpose(1, 0, 2)
    sigmas = np.sqrt(abs((gradient @ covariance * gradient).sum(axis=2)))
    volts, amperes = frame.volts, frame.amperes
    units = np.concatenate((amperes, volts, amperes, volts, amperes * volts, volts / volts), axis=1)
    values = np.concatenate((i_sc, open_, i_mp, v_mp, p_mp, fill), axis=1)
    return values * units, sigmas * units
