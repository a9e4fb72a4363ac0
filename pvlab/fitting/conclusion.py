"""From a solved batch to results: SI units, uncertainties, key points and warnings."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvlab.errors import FitError, Notice
from pvlab.fitting import diagnostics, quality, shapes
from pvlab.fitting.coordinates import FIRST_SIZE
from pvlab.fitting.criteria import Evaluation
from pvlab.fitting.methods import Answer, answer
from pvlab.fitting.noise import CURRENT, RELATIVE
from pvlab.fitting.optimum import Optimum
from pvlab.fitting.request import Request
from pvlab.fitting.result import Criteria, Estimate, FitResult, NoiseLevels
from pvlab.fitting.uncertainty import key_points_with_sigmas
from pvlab.model import measured
from pvlab.model.curve import Array, Curve, Mask
from pvlab.model.key_points import KEY_POINTS, incident_power
from pvlab.model.parameters import QUANTITIES

_LIT = 5.0  # standard deviations of photocurrent that tell light from a meter's offset
_UNKNOWN = Estimate(math.nan, math.nan)
_ORDER = list(QUANTITIES)
_NO_DIODE = (
    "The curve shows no diode: a straight line fits it as well. The device may be shorted, "
    "disconnected or dead, or the sweep stops before the knee."
)


class Screened(NamedTuple):
    """Where each sorted point stands in its curve, and which points are suspect."""

    order: NDArray[np.intp]
    outliers: Mask
    clipped: Mask


def conclude(
    curves: Sequence[Curve],
    request: Request,
    screened: Screened,
    optimum: Optimum,
    state: Evaluation,
    inverse: Array,
) -> list[FitResult]:
    table = _Table(request, screened, optimum, answer(request, optimum, state, inverse))
    return [table.result(row, curve) for row, curve in enumerate(curves)]


class _Table:
    """Everything that is computed for all rows at once, as lists that are quick to index."""

    def __init__(self, request: Request, screened: Screened, optimum: Optimum, found: Answer):
        self.request, self.screened, self.optimum, self.found = request, screened, optimum, found
        frame, batch, theta, state = optimum.frame, optimum.batch, found.theta, found.state
        self.names = request.layout.names
        self.shown = sorted((*self.names, "resistance_shunt"), key=_ORDER.index)
        free, kept = frame.free, batch.weight > 0

        values, change = frame.decode(theta)
        self.covariance = change @ found.covariance @ change.transpose(0, 2, 1)
        self.covariance *= free[:, None] & free[:, :, None]
        sigmas = np.sqrt(abs(self.covariance.diagonal(axis1=1, axis2=2)))
        gone = frame.vanished(theta)
        at_bound = free & ((theta <= frame.lower) | (theta >= frame.upper)) & ~gone
        if gone.any():
            self._blank(values, sigmas, gone, free)
        self.values, self.sigmas = values.tolist(), sigmas.tolist()
        self.free, self.at_bound = free.tolist(), at_bound.tolist()
        self.freedom = (kept.sum(axis=1) - free.sum(axis=1)).tolist()

        points, point_sigmas = key_points_with_sigmas(frame, theta, state.circuit, found.covariance)
        self.points, self.point_sigmas = points.tolist(), point_sigmas.tolist()
        seen, beyond = measured.measure(
            batch.voltage * batch.volts, batch.current * batch.amperes, kept
        )
        self.seen, self.beyond = seen.tolist(), beyond.tolist()
        self.misfits = quality.misfits(batch, state, theta[:, 0]).tolist()
        self.structure = quality.structure(batch, state).tolist()
        self.noise = _noise_levels(optimum, kept).tolist()
        self.estimated = optimum.noise.unknown.any(axis=1).tolist()
        self.marked = (screened.outliers | screened.clipped).any(axis=1).tolist()

    def _blank(self, values: Array, sigmas: Array, gone: Mask, free: Mask) -> None:
        """A diode that has vanished has no current and no known rate; a breakdown has nothing."""
        values[:, :-1][gone[:, 1:]] = 0.0
        values[gone & free] = sigmas[gone & free] = np.nan
        if self.request.layout.breakdown:
            values[gone[:, -1], -2] = sigmas[gone[:, -1], -2] = np.nan

    def result(self, row: int, curve: Curve) -> FitResult:
        request, names = self.request, self.names
        parameters = dict(
            zip(names, map(Estimate, self.values[row], self.sigmas[row]), strict=True)
        )
        for name, value in request.layout.fixed.items():
            parameters[name] = Estimate(value, 0.0)
        shunt, sigma = parameters["conductance_shunt"]
        parameters["resistance_shunt"] = (
            Estimate(1 / shunt, sigma / shunt / shunt) if shunt else Estimate(math.inf, math.nan)
        )
        photocurrent, sigma = parameters["photocurrent"]
        lit = photocurrent > _LIT * sigma or (curve.kind == "light" and photocurrent > 2 * sigma)
        rmse, *criteria, chi2 = self.misfits[row]
        own = list(diagnostics.about_parameters(parameters, *self._free(row), lit))
        uneven = self.structure[row] > quality.SOME_STRUCTURE
        if (own or uneven or row in self.found.failures) and (failure := self._failure(row, chi2)):
            return self._failed(row, curve, failure)

        seen = measured.no_key_points(curve)
        if lit:
            seen = measured.label(curve, self.seen[row], self.beyond[row])
        reduced = None if self.estimated[row] else chi2 / self.freedom[row]
        warnings = [*curve.warnings]
        aside = self._marked(row, curve, warnings) if self.marked[row] else ()
        if lit and uneven:
            warnings += self._deformity(row, criteria[1])
        if self.structure[row] > quality.CLEAR_STRUCTURE:
            warnings.append(diagnostics.STRUCTURE)
        if reduced is not None:
            warnings += diagnostics.about_chi2(reduced, self.freedom[row])
        warnings += own
        if request.layout.diodes == 1 and "ideality" not in request.layout.fixed:
            warnings += diagnostics.about_cells(curve.cells, parameters["ideality"])
        elif lit:
            warnings += diagnostics.about_voltage(curve.cells, self.points[row][1])
        warnings += seen.notices()
        if curve.temperature_c is None:
            warnings.append(diagnostics.TEMPERATURE_ASSUMED)

        sigma_v, sigma_i, relative = self.noise[row]
        source = "estimated" if self.estimated[row] else curve.noise_source
        return FitResult(
            curve,
            request.model,
            request.method,
            parameters={name: parameters[name] for name in self.shown},
            key_points=self._key_points(row, curve) if lit else dict.fromkeys(KEY_POINTS, _UNKNOWN),
            measured=seen.values,
            extrapolated=seen.extrapolated,
            noise=NoiseLevels(sigma_v, sigma_i, source, relative),
            rmse=rmse,
            reduced_chi2=reduced,
            criteria=Criteria(*criteria),
            covariance=self.covariance[row],
            covariance_names=names,
            fixed=tuple(n for n, free in zip(names, self.free[row], strict=True) if not free),
            set_aside=aside,
            warnings=tuple(warnings),
        )

    def _free(self, row: int) -> tuple[Iterator[str], list[str]]:
        """The names that were fitted, and those of them that ended at a bound."""
        return compress(self.names, self.free[row]), [*compress(self.names, self.at_bound[row])]

    def _key_points(self, row: int, curve: Curve) -> dict[str, Estimate]:
        estimates = map(Estimate, self.points[row], self.point_sigmas[row])
        points = dict(zip(KEY_POINTS, estimates, strict=False))
        incident = incident_power(curve.irradiance, measured.lit_area(curve))
        power, sigma = points["p_mp"]
        points["efficiency"] = Estimate(power / incident, sigma / incident)
        return points

    def _failure(self, row: int, chi2: float) -> str | None:
        batch, state = self.optimum.batch, self.found.state
        kept = batch.weight[row] > 0
        line = (batch.voltage[row, kept], batch.current[row, kept], state.factor[row, kept])
        if quality.is_straight(*line, chi2, self.freedom[row]):
            return _NO_DIODE
        if row in self.found.failures:
            return self.found.failures[row]
        if self.request.layout.diodes == 1 and not self.request.layout.breakdown:
            return None if self.values[row][FIRST_SIZE] > 0 else _NO_DIODE
        return None

    def _failed(self, row: int, curve: Curve, message: str) -> FitResult:
        seen = measured.measured_key_points(curve)
        warnings = [*curve.warnings, *seen.notices()]
        if self.marked[row]:
            self._marked(row, curve, warnings)
        if seen.values["i_sc"]:
            warnings += self._deformity(row, math.inf)
        return FitResult(
            curve,
            self.request.model,
            self.request.method,
            FitError(message),
            measured=seen.values,
            extrapolated=seen.extrapolated,
            warnings=tuple(warnings),
        )

    def _marked(self, row: int, curve: Curve, warnings: list[Notice]) -> tuple[int, ...]:
        """Warn of outliers and clipped points, and give those that were left out."""
        order, kept = self.screened.order[row], self.request.keeps_outliers
        clipped = order[self.screened.clipped[row]].tolist()
        outliers = sorted(order[self.screened.outliers[row]].tolist())
        if clipped:
            warnings.append(diagnostics.about_plateau(curve, clipped, kept))
        if outliers:
            warnings.append(diagnostics.about_outliers(curve, outliers, kept))
        return () if kept else tuple(sorted(clipped + outliers))

    def _deformity(self, row: int, epsilon: float) -> list[Notice]:
        if epsilon < shapes.LEAST_MISFIT:
            return []
        batch = self.optimum.batch
        kept = (batch.weight[row] > 0) & ~self.screened.clipped[row]
        name = shapes.deformity(batch.voltage[row, kept], batch.current[row, kept])
        return [diagnostics.DEFORMITIES[name]] if name else []


def _noise_levels(optimum: Optimum, kept: Mask) -> Array:
    """σV, σI and the relative noise of the current, for each curve."""
    batch, noise = optimum.batch, optimum.noise

    def mean(variance: Array) -> Array:
        if variance.shape[1] == 1:
            return variance[:, 0]
        return np.asarray((variance * kept).sum(axis=1) / kept.sum(axis=1))

    steady = np.where(
        noise.unknown[:, CURRENT], noise.variances[:, CURRENT], mean(batch.variance_i)
    )
    volts, amperes = batch.volts[:, 0], batch.amperes[:, 0]
    variances = (
        mean(batch.variance_v) * volts**2,
        steady * amperes**2,
        noise.variances[:, RELATIVE],
    )
    return np.sqrt(variances).T
