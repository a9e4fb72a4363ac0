"""What can be said against a sweep from its own readings."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pvlab.bench.config import Stabilise
from pvlab.bench.drive import OperatingPoint
from pvlab.bench.plan import Half, Scale
from pvlab.bench.survey import Survey
from pvlab.errors import Notice
from pvlab.store.sweep import Flag

# Two readings of one curve disagree if they differ by this many σ and this share of its current.
_SIGMAS = 6.0
_SHARE = 0.005
_FLAGGED = {
    Flag.OVERFLOW: ("overflow", "over a meter's range, and left out. Check the ranges."),
    Flag.COMPLIANCE: ("compliance", "at the source's current limit, and left out."),
    Flag.UNREGULATED: (
        "unregulated",
        "taken while the supply had lost regulation, and left out. It needs a heavier preload.",
    ),
    Flag.UNSETTLED: ("unsettled", "still moving at sweep.settle_timeout."),
}


class Taken(NamedTuple):
    """A stored point, with what was known beside it."""

    point: OperatingPoint
    half: Half
    sigma_v: float
    sigma_i: float
    temperature_c: float
    irradiance: float

    @property
    def good(self) -> bool:
        return not self.point.flags & ~Flag.UNSETTLED


def flagged(taken: Sequence[Taken]) -> Iterator[Notice]:
    for flag, (code, words) in _FLAGGED.items():
        if count := sum(bool(each.point.flags & flag) for each in taken):
            verb = "was" if count == 1 else "were"
            yield Notice(code, f"{count} of {len(taken)} points {verb} {words}")


def coverage(survey: Survey, taken: Sequence[Taken]) -> Iterator[Notice]:
    points = sorted((each.point for each in taken if each.good), key=lambda p: p.voltage)
    if len(points) < 2:
        return
    for side, cause in survey.stopped_by.items():
        end = points[0 if side < 0 else -1]
        where = f"{end.voltage:.4g} V and {end.current:.4g} A"
        yield Notice("limit-reached", f"The sweep ends at {where}, held back by {cause}.")
    if survey.light.lit:
        voltage, current = np.array([point[1:3] for point in points]).T
        distances = Scale.of(points, lit=True).distances(voltage, current)
        widest = int(distances.argmax())
        if distances[widest] > max(0.08, 4 * distances.mean()):
            low, high = voltage[widest : widest + 2]
            yield Notice(
                "gap",
                f"There are no points from {low:.4g} to {high:.4g} V. Where the polarity changes "
                "there, a heavier preload on the supply closes the gap.",
            )


def joint(survey: Survey, taken: Sequence[Taken]) -> Iterator[Notice]:
    """The two polarities must meet on one curve."""
    if len(survey.halves) < 2:
        return
    ends = [
        min(own, key=lambda each: abs(each.point.set_point))
        for half in survey.halves
        if (own := [each for each in taken if each.half is half and each.good])
    ]
    if len(ends) == 2 and (share := mismatch(survey, *ends)):
        yield Notice(
            "halves-disagree",
            f"Where the polarity changes, the halves of the curve differ by {share:.1%} of its "
            "current. The lamp, the temperature or a contact changed between them.",
        )


def closure(survey: Survey, first: Taken, again: OperatingPoint) -> Iterator[Notice]:
    """A point taken again at the end shows a change that no sensor saw."""
    if not again.flags and (share := mismatch(survey, first, first._replace(point=again))):
        yield Notice(
            "curve-moved",
            f"A point taken again after the sweep had moved by {share:.1%} of the curve's current. "
            "The light or the temperature changed, or the device lags the scan.",
        )


def mismatch(survey: Survey, one: Taken, other: Taken) -> float:
    """How far two nearby points are from lying on one curve; 0 if noise could explain it."""
    gentle, steep = sorted(each.half.steepness(each.point.set_point) for each in (one, other))
    across = other.point.voltage - one.point.voltage
    drop = one.point.current - other.point.current
    # The chord's slope lies between the slopes at its ends, which the survey knows roughly.
    low, high = sorted((0.7 * gentle * across, 1.3 * steep * across))
    miss = max(low - drop, drop - high, 0.0)
    sigma = math.hypot(one.sigma_i, other.sigma_i, steep * one.sigma_v, steep * other.sigma_v)
    size = max(float(abs(half.current).max()) for half in survey.halves)
    return miss / size if miss > _SHARE * size and not miss < _SIGMAS * sigma else 0.0


def drift(
    rules: Stabilise, temperatures: Sequence[float], irradiances: Sequence[float]
) -> Iterator[Notice]:
    low, high = _extremes(temperatures)
    if high - low > rules.spread_k:
        yield Notice(
            "temperature-drift",
            f"The temperature ranged from {low:.2f} to {high:.2f} °C during the sweep. "
            "Let the device settle, or sweep faster.",
        )
    low, high = _extremes(irradiances)
    if high - low > rules.irradiance_spread_percent * rules.percent_of(high):
        yield Notice(
            "irradiance-drift",
            f"The irradiance ranged from {low:.4g} to {high:.4g} W/m² during the sweep. "
            "Steady the light, or use --correct-irradiance.",
        )


def _extremes(values: Sequence[float]) -> tuple[float, float]:
    known = [value for value in values if not math.isnan(value)] or [0.0]
    return min(known), max(known)
