"""A fit as the page shows it: its traces, and its column of the table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pvlab.analysis.sources import as_generator
from pvlab.display.fit_facts import curve_facts, quality_facts
from pvlab.display.tables import estimate_text
from pvlab.display.text import printable, quantity
from pvlab.display.workbench.traces import MOST_DRAWN, View, curve_trace, thinned
from pvlab.fitting.result import FitResult
from pvlab.model.parameters import QUANTITIES

Record = Mapping[str, Any]
_MODEL_POINTS = 400


def fit_view(result: FitResult) -> View:
    curve, record = result.curve, result.to_dict()
    view = {
        "error": result.error,
        "dark": len(curve) > 0 and as_generator(curve).kind == "dark",
        "readings": curve_trace(curve.voltage, curve.current),
        "fitted_with": f"{result.model}, {result.method}",
        "warnings": result.warnings,
        "reason": result.selection and result.selection.reason,
        "sections": {
            "Key points ± 1σ of scatter": estimate_texts(record, "key_points"),
            "Parameters": estimate_texts(record, "parameters"),
            "Quality": dict(quality_facts(result)),
            "From the readings alone": dict(_measured(result)),
            "Conditions": _conditions(result),
        },
    }
    if result.failure:
        return view
    aside = list(result.set_aside)
    fitted = np.delete(curve.voltage, aside)
    grid = np.linspace(fitted.min(), fitted.max(), _MODEL_POINTS)
    residuals = np.delete(result.residuals(), aside)
    with np.errstate(all="ignore"):
        in_noise = residuals / np.delete(result.residual_sigma(), aside)
    return view | {
        "model": curve_trace(grid, result.circuit.current(grid)),
        "set_aside": curve_trace(curve.voltage[aside], curve.current[aside]),
        "residuals": {
            "voltage": thinned(fitted),
            "amperes": thinned(residuals),
            "noise": thinned(in_noise),
        },
    }


def estimate_texts(record: Record, part: str) -> dict[str, str]:
    """The `parameters` or `key_points` of a fit record that are known, by name."""
    return {
        name: estimate_text(name, entry) + (" (fixed)" if name in record.get("fixed", ()) else "")
        for name, entry in record[part].items()
        if entry["value"] is not None or name == "resistance_shunt"
    }


def _measured(result: FitResult) -> Iterator[tuple[str, str]]:
    for name, value in result.measured.items():
        if value is not None:
            mark = "≈ " if name in result.extrapolated else ""
            yield name, mark + quantity(value, QUANTITIES[name].unit)


def _conditions(result: FitResult) -> dict[str, str]:
    facts = {label: printable(text) for label, text in curve_facts(result)}
    if len(result.curve) > MOST_DRAWN:
        facts["Points"] += f", {MOST_DRAWN:,} drawn"
    return facts
