"""Levenberg-Marquardt with true bounds, over a batch from which finished curves drop out."""

from typing import NamedTuple

import numpy as np

from pvlab.fitting.batch import Batch
from pvlab.fitting.coordinates import Frame
from pvlab.fitting.criteria import evaluate, normal_equations
from pvlab.model.curve import Array, Mask

_MAX_ITERATIONS = 400
_LEAST_DAMPING = 1e-13
_FIRST_DAMPING = 1e-7
_TRUSTED = 0.6  # of the promised fall in cost
# Finished when a step would gain this share of one point's cost: a few thousandths of a sigma.
_TOLERANCE = 1e-5
_ROUNDING = 3e-15
# Slope weights that have not settled by now are chasing a model that does not fit: hold them.
_REWEIGHTINGS = 40


class Solution(NamedTuple):
    theta: Array
    converged: Mask
    cost: Array
    current: Array  # the model's, nearly: a guess for the next evaluation


def solve(
    method: str, frame: Frame, theta: Array, batch: Batch, guess: Array | None = None
) -> Solution:
    count = len(theta)
    done = Solution(theta.copy(), np.zeros(count, bool), np.full(count, np.inf), batch.current * 1)
    rows = np.arange(count)
    points = (batch.weight > 0).sum(axis=1)
    damping = np.full(count, _LEAST_DAMPING)

    state = evaluate(method, frame, theta, batch, batch.current if guess is None else guess)
    system = normal_equations(method, state, batch)
    factor, current = state.factor, state.foot.junction.current
    rounding = _rounding(method, factor, batch)
    settled: Mask | bool = True
    for iteration in range(_MAX_ITERATIONS):
        step, gain = bounded_step(system, damping, *frame.reach(theta))
        trial = np.minimum(np.maximum(theta + step, frame.lower), frame.upper)
        cost = system[:, -1, -1]
        going = gain > _TOLERANCE * cost / points * settled + rounding
        if not going.all():
            leaving = ~going
            places = rows[leaving]
            done.theta[places], done.current[places] = trial[leaving], current[leaving]
            done.cost[places] = cost[leaving]
            done.converged[places] = (np.isfinite(gain) & np.isfinite(cost))[leaving]
            if not going.any():
                return done
            frame, batch = frame.take(going), batch.take(going)
            kept = (rows, points, damping, theta, trial, system, factor, current, rounding, gain)
            rows, points, damping, theta, trial, system, factor, current, rounding, gain = (
                array[going] for array in kept
            )
            cost = cost[going]

        if method == "odr-weighted" and iteration == _REWEIGHTINGS:
            method = "ols"
            batch = batch._replace(weight=factor * factor)
        state = evaluate(method, frame, trial, batch, current)
        ahead = normal_equations(method, state, batch)
        reached = ahead[:, -1, -1]
        if method == "odr-weighted":  # a step is judged by the weights that proposed it
            reached = ((state.residual * factor) ** 2).sum(axis=1) + 0 * reached
        ratio = (cost - reached) / gain
        better = ratio > 0
        if better.all():
            theta, system = trial, ahead
            factor, current = state.factor, state.foot.junction.current
        else:
            column = better[:, None]
            theta, factor = np.where(column, trial, theta), np.where(column, state.factor, factor)
            current = np.where(column, state.foot.junction.current, current)
            system = np.where(column[:, None], ahead, system)
        damping = _adapted(damping, ratio)
        # A step that is small only because it is still damped is no sign of the end.
        settled = (ratio <= _TRUSTED) | (damping < 100 * _LEAST_DAMPING)
    done.theta[rows], done.cost[rows] = theta, system[:, -1, -1]
    return done


def _adapted(damping: Array, ratio: Array) -> Array:
    """Less damping where the cost fell as foreseen, and more where it did not."""
    eased = np.maximum(damping * np.where(ratio > _TRUSTED, 0.2, 1.0), _LEAST_DAMPING)
    return np.where(ratio > 0.2, eased, np.maximum(damping * 4, _FIRST_DAMPING * (ratio <= 0)))


def _rounding(method: str, factor: Array, batch: Batch) -> Array:
    """The cost that rounding alone would leave."""
    if method == "area":
        return np.full(len(factor), _ROUNDING)
    if method == "odr":
        factor = factor / np.sqrt(batch.variance_i + batch.variance_v)
    size = abs(batch.current) + np.maximum(batch.current[:, :1], 0.0)
    return np.asarray(_ROUNDING**2 * ((factor * size) ** 2).sum(axis=1))


def bounded_step(system: Array, damping: Array, least: Array, most: Array) -> tuple[Array, Array]:
    """The damped step within limits, by an active set, and the fall in cost that it promises."""
    hessian, gradient = system[:, :-1, :-1], system[:, :-1, -1]
    size = gradient.shape[1]
    identity = np.eye(size)
    scale = 1 / np.sqrt(hessian.diagonal(axis1=1, axis2=2) + 1e-290)
    matrix = hessian * scale[:, None] * scale[:, :, None] + identity * damping[:, None, None]
    pull = gradient * scale
    held = np.where(gradient > 0, most, least) == 0
    reached = np.zeros_like(gradient)
    for _ in range(size + 1):
        if held.any():
            left = np.where(held[:, :, None], identity, matrix)
            right = np.where(held, reached / scale, pull)
            step = np.where(held, reached, _solved(left, right) * scale)
        else:
            step = _solved(matrix, pull) * scale
        inside = np.minimum(np.maximum(step, least), most)
        blocked = abs(inside - step) > 0
        if not blocked.any():
            break
        # Go as far as the first limit, hold that coordinate there, and solve for the others.
        share = np.where(blocked, (inside - reached) / (step - reached), np.inf)
        nearest = share.min(axis=1, keepdims=True)
        first = blocked & (share == nearest)
        reached = np.where(first, inside, reached + np.minimum(nearest, 1.0) * (step - reached))
        held = held | first
    gain = (inside * (2 * gradient - (hessian @ inside[:, :, None])[:, :, 0])).sum(axis=1)
    return inside, gain


def _solved(matrix: Array, vector: Array) -> Array:
    try:
        return np.linalg.solve(matrix, vector[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:  # one singular curve must not fail its neighbours
        if len(matrix) == 1:
            return np.full_like(vector, np.nan)
        pairs = zip(matrix[:, None], vector[:, None], strict=True)
        return np.concatenate([_solved(*pair) for pair in pairs])
