"""A solar-cell I-V workstation: measure curves, keep them, and fit diode models to them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pvlab.errors import FitError, InputError, PvlabError

if TYPE_CHECKING:
    from pvlab.fitting.api import fit, fit_many
    from pvlab.fitting.result import FitResult
    from pvlab.inputs import read_curves
    from pvlab.model.curve import Curve

__version__ = "0.1.0"

__all__ = [
    "Curve",
    "FitError",
    "FitResult",
    "InputError",
    "PvlabError",
    "fit",
    "fit_many",
    "read_curves",
]

# Loaded on first use, so that `pvlab --help` does not wait for NumPy.
_HOMES = {
    "Curve": "model.curve",
    "FitResult": "fitting.result",
    "fit": "fitting.api",
    "fit_many": "fitting.api",
    "read_curves": "inputs",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pvlab' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"pvlab.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
