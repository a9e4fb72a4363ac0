"""The settings of a fit, checked and turned into the terms of a model."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pvlab.errors import InputError, suggest
from pvlab.fitting.coordinates import Layout
from pvlab.fitting.settings import FitSettings
from pvlab.model.curve import Curve

_MAY_BE_ZERO = ("photocurrent", "resistance_series", "conductance_shunt")
_DATTA_HOLDS = ("ideality", "resistance_series", "conductance_shunt")


class Request(NamedTuple):
    model: str
    method: str
    layout: Layout
    start: Mapping[str, float]
    keeps_outliers: bool
    reverse_only: bool = False

    @property
    def unknowns(self) -> int:
        return len(self.layout.names) - len(self.layout.fixed)

    def is_unlit(self, curve: Curve) -> bool:
        """Whether the photocurrent is held at zero, as it is in the dark unless it is named."""
        return curve.kind == "dark" and "photocurrent" not in {*self.start, *self.layout.fixed}


def parameter_names(model: str, breakdown: bool) -> tuple[str, ...]:
    return (*Layout(1 if model == "one-diode" else 2, breakdown, {}).names, "resistance_shunt")


def build_request(settings: FitSettings, model: str) -> Request:
    names = parameter_names(model, settings.breakdown)
    fixed, start = _checked(settings.fix, names, model), _checked(settings.start, names, model)
    if settings.method == "datta":
        _check_datta(settings, model, fixed)
    if model == "two-diode":
        fixed = {"ideality": 1.0, "ideality_2": 2.0, **fixed}
    layout = Layout(1 if model == "one-diode" else 2, settings.breakdown, fixed)
    start = {name: value for name, value in start.items() if name not in fixed}
    keeps = settings.keep_outliers or settings.method == "ols"
    return Request(model, settings.method, layout, start, keeps)


def _checked(values: Mapping[str, float], names: tuple[str, ...], model: str) -> dict[str, float]:
    checked = {}
    for name, given in values.items():
        if name not in names:
            raise InputError(f"The {model} model has no parameter {name!r}. {_hint(name, names)}")
        try:
            value = float(given)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a number, not {given!r}.") from None
        _check_range(name, value)
        if name == "resistance_shunt":
            if "conductance_shunt" in values:
                raise InputError("Give resistance_shunt or conductance_shunt, not both.")
            name, value = "conductance_shunt", 1 / value
        checked[name] = value
    return checked


def _hint(name: str, names: tuple[str, ...]) -> str:
    if name in ("breakdown_voltage", "breakdown_slope"):
        return "Add --breakdown."
    if name in ("saturation_current_2", "ideality_2"):
        return "Use --model two-diode or two-diode-free."
    return suggest(str(name), names)


def _check_range(name: str, value: float) -> None:
    if name == "breakdown_voltage":
        allowed, words = -math.inf < value < 0, "negative"
    elif name in _MAY_BE_ZERO:
        allowed, words = 0 <= value < math.inf, "zero or positive"
    else:
        allowed = 0 < value < math.inf or (name == "resistance_shunt" and value > 0)
        words = "positive"
    if not allowed:
        raise InputError(f"{name} must be {words}, not {value:g}.")


def _check_datta(settings: FitSettings, model: str, fixed: Mapping[str, float]) -> None:
    if model != "one-diode" or settings.breakdown:
        raise InputError(
            "Datta's iteration is for the one-diode model without breakdown. Use another --method."
        )
    for name in fixed.keys() - _DATTA_HOLDS:
        raise InputError(
            f"Datta's iteration takes {name} from Isc and Voc, so it cannot be fixed. "
            "Use another --method."
        )
