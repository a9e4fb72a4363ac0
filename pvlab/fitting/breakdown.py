"""Fits with the breakdown term, of sweeps that show only the breakdown, or none of it."""

from collections.abc import Callable, Sequence

from pvlab.errors import Notice
from pvlab.fitting.request import Request
from pvlab.fitting.result import FitResult
from pvlab.model.curve import Curve

_NAMES = ("breakdown_voltage", "breakdown_slope")
_NO_BIAS = 0.02  # V a cell
_IDLE_DIODES = {
    "saturation_current": 1e-30,
    "ideality": 1.0,
    "saturation_current_2": 1e-30,
    "ideality_2": 2.0,
}
_REVERSE_ONLY = Notice(
    "reverse-only",
    "The sweep has no forward bias, so it says nothing of the diode: I0 and the ideality are held, "
    "not measured. Sweep into forward bias as well to fit them.",
)
_NO_BREAKDOWN = Notice(
    "no-breakdown",
    "The curve shows no breakdown, so that term is left out. Sweep further into reverse bias, "
    "within the device's limits, or leave out --breakdown.",
)


def fit_with_breakdown(
    curves: Sequence[Curve],
    request: Request,
    fit: Callable[[Sequence[Curve], Request], list[FitResult]],
) -> list[FitResult]:
    results: dict[int, FitResult] = {}

    def run(indices: list[int], request: Request) -> list[FitResult]:
        fitted = fit([curves[index] for index in indices], request)
        results.update(zip(indices, fitted, strict=True))
        return fitted

    forward = [k for k, c in enumerate(curves) if c.voltage.max(initial=0.0) > _NO_BIAS * c.cells]
    run(forward, request)
    for result in run([k for k in range(len(curves)) if k not in results], _for_reverse(request)):
        result.warnings += (_REVERSE_ONLY,)
    if not request.layout.fixed.keys() & _NAMES:
        # A term that flows at forward bias only bends the plateau: it is no breakdown.
        absent = [k for k in forward if not results[k].parameters.get(_NAMES[0], (0.0,))[0] < 0]
        for result in run(absent, _without_breakdown(request)):
            if result.failure is None:
                result.parameters = result.parameters.with_unknown(_NAMES)
                result.warnings += (_NO_BREAKDOWN,)
    return [results[index] for index in range(len(curves))]


def _for_reverse(request: Request) -> Request:
    idle = {name: value for name, value in _IDLE_DIODES.items() if name in request.layout.names}
    start = {name: value for name, value in request.start.items() if name not in idle}
    layout = request.layout._replace(fixed={**idle, **request.layout.fixed})
    return request._replace(layout=layout, start=start, reverse_only=True)


def _without_breakdown(request: Request) -> Request:
    start = {name: value for name, value in request.start.items() if name not in _NAMES}
    return request._replace(layout=request.layout._replace(breakdown=False), start=start)
