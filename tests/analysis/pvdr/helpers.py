"""Decks from PVDR's equation, written out in the junction voltage so that no solver is needed."""

from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from pvlab.analysis.pvdr.api import pvdr

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
CELL = {"G": 20.0, "RS": 2e-5, "M": 1.5, "IS": 2e5, "A": 3.0, "VB": -28.0, "IP": 1500.0, "T": 300.0}


def junction(x, light, **changes):
    c = CELL | changes
    p, alpha = c.get("P", 3 / c["M"]), c.get("ALPHA", 1.21 * 1.16e4 / c["M"])
    saturation = c["IS"] * c["T"] ** p * np.exp(-alpha / c["T"])
    current = light * c["IP"] - saturation * np.expm1(1.16e4 * x / (c["M"] * c["T"])) - c["G"] * x
    current = current + c.get("ETA", 1) * np.exp(c["A"] * (c["VB"] - c.get("B", 1) * x))
    return np.array([x - c["RS"] * current, current]).T


def v_oc(**changes):
    return brentq(
        lambda x: junction(x, 1, **changes)[1], 0, 0.9 * changes.get("M", 1.5), xtol=1e-14
    )


def lit(count=14, **changes):
    return junction(v_oc(**changes) * np.linspace(0.08, 1, count) ** 0.5, 1, **changes)


def dark(count=14, top=1.0, **changes):
    return junction(v_oc(**changes) * np.linspace(0.1, top, count), 0, **changes)


def reverse(end=-30.0, **changes):
    x = np.r_[np.linspace(-2, end + 3, 12), np.linspace(end + 2, end, 6)]
    return junction(x[::-1], 0, **changes)


def text(*blocks, cards="ISC 1500; TEMP 300", data="DC"):
    rows = [" ".join(f"{value:.9g}" for value in row) for block in blocks for row in block]
    lines = ["*Test", " PV X 11", *cards.split(";"), f"  DATA {data}", *rows, "END"]
    return "\n".join(lines) + "\n"


def run(folder, deck, **options):
    path = folder / "deck.txt"
    path.write_text(deck, encoding="utf-8")
    (reduction,) = pvdr(path, **options)
    return reduction


def values(reduction, names):
    return {name: reduction.parameters[name].value for name in names.split()}


def truth(names, **changes):
    return {name: (CELL | changes)[name] for name in names.split()}


def codes(reduction):
    return {notice.code for notice in reduction.warnings}
