"""How well each curve of a batch is met."""

import numpy as np

from pvlab.fitting.batch import Batch
from pvlab.fitting.criteria import Evaluation, area_between, carried_forward, reciprocal_current
from pvlab.model.curve import Array

SOME_STRUCTURE = 2.2
CLEAR_STRUCTURE = 3.5
_EXACT = 1e-7  # scaled: residuals this small are the digits of exact data
_BENDS = 25.0  # how much better than a straight line, in χ², a diode must fit to be seen


def misfits(batch: Batch, state: Evaluation, photocurrent: Array) -> Array:
    """For each curve: the RMS residual, Appelbaum's σ, ε and ΔA/A, and χ²."""
    kept = batch.weight > 0
    residual = carried_forward(state.residual[:, None], batch.weight)[:, 0]
    rms = np.sqrt((residual * residual * kept).sum(axis=1) / kept.sum(axis=1))
    reciprocal = reciprocal_current(batch) * kept
    sigma = np.sqrt(((residual * reciprocal) ** 2).sum(axis=1) / (reciprocal > 0).sum(axis=1))
    width = batch.voltage[:, 1:] - batch.voltage[:, :-1]
    between, under = area_between(width, np.array((residual, batch.current)))
    chi2 = (state.design[:, -1] ** 2).sum(axis=1)
    epsilon = np.where(photocurrent > 0, rms / photocurrent, np.nan)
    return np.array((rms * batch.amperes[:, 0], sigma, epsilon, between / under, chi2)).T


def structure(batch: Batch, state: Evaluation) -> Array:
    """How alike neighbouring residuals are, in standard deviations of what noise would leave."""
    kept = batch.weight > 0
    score = state.design[:, -1]
    found = _likeness(score, kept.sum(axis=1)) * (abs(state.residual).max(axis=1) > _EXACT)
    if (found > SOME_STRUCTURE).any():
        # Sorting by a noisy voltage makes neighbours alike too. Their feet on the model do not.
        shift = state.residual * state.foot.steepness * batch.variance_v * state.factor**2
        foot = np.where(kept, batch.voltage - shift / batch.weight, np.inf)
        along = np.take_along_axis(score, foot.argsort(axis=1, kind="stable"), axis=1)
        found = np.where(found > SOME_STRUCTURE, _likeness(along, kept.sum(axis=1)), found)
    return np.asarray(found)


def _likeness(score: Array, count: Array | int) -> Array:
    alike = (score[:, 1:] * score[:, :-1]).sum(axis=1) / (score * score).sum(axis=1)
    # A fit of five parameters leaves pure noise slightly unlike.
    return np.asarray((alike + 3 / count) * np.sqrt(count))


def is_straight(voltage: Array, current: Array, factor: Array, chi2: float, freedom: int) -> bool:
    """Whether a line meets one curve about as well as the model, which left `chi2`."""
    if not np.isfinite(chi2 + factor.sum()):
        return False
    design = np.array((factor, factor * voltage)).T
    left = factor * current - design @ np.linalg.lstsq(design, factor * current)[0]
    off = current - np.polyval(np.polyfit(voltage, current, 1), voltage)
    if _likeness(off[None], len(off))[0] > CLEAR_STRUCTURE and off.std() > 0.02:
        return False  # bent, though not as a diode is
    rounding = _EXACT**2 * (factor @ factor)
    return bool(left @ left - chi2 < _BENDS * (1 + 10 / freedom) * chi2 / freedom + rounding)
