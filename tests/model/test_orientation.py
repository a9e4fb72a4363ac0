import numpy as np
import pytest

from pvlab.model.orientation import orient

SIGNS = [(1, 1), (1, -1), (-1, 1), (-1, -1)]


def cell(low, high, photocurrent, *, shunt=300.0, cells=1, noise=1e-7, breakdown=-99.0):
    voltage = np.linspace(low, high, 60)
    current = photocurrent - 1e-10 * np.expm1(voltage / 0.033) - voltage / shunt
    current += 1e-3 * np.exp((breakdown - voltage) / 0.5)
    return cells * voltage, current + np.random.default_rng(0).normal(0, noise, 60)


CURVES = {
    "light": ("light", cell(-0.2, 0.7, 0.03)),
    "noisy": ("light", cell(0, 0.65, 0.03, noise=1e-3)),
    "reaching neither axis": ("light", cell(0.2, 0.62, 0.03)),
    "far into forward bias": ("light", cell(-0.2, 0.75, 0.003)),
    "shunted": ("light", cell(-0.2, 0.6, 0.03, shunt=10)),
    "a photodiode": ("light", cell(-0.1, 0.3, 2e-7, shunt=1e9, noise=1e-10)),
    "a module": ("light", cell(0, 0.65, 0.03, cells=72)),
    "dark": ("dark", cell(-0.5, 0.7, 0)),
    "dark, with an offset": ("dark", cell(-0.5, 0.7, 2e-6)),
    "dark, forward only": ("dark", cell(0.3, 0.7, 0)),
    "dark, to breakdown": ("dark", cell(-12, 0.7, 0, breakdown=-9)),
    "a dark module": ("dark", cell(0, 0.7, 0, cells=36)),
}


@pytest.mark.parametrize("signs", SIGNS)
@pytest.mark.parametrize("name", CURVES)
def test_every_wiring_is_undone(name, signs):
    kind, (voltage, current) = CURVES[name]
    order = np.random.default_rng(1).permutation(len(voltage))
    found = orient(signs[0] * voltage[order], signs[1] * current[order])
    assert (found.kind, found.voltage_sign, found.current_sign) == (kind, *signs)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("kind", "curve"),
    [
        ("light", cell(0, 0.2, 0.03, shunt=1e9, noise=1e-4)),
        ("light", cell(0, 0.2, 0.03, shunt=-500)),
        ("dark", cell(-3, 0, 0)),
        ("dark", cell(-0.2, 0.2, 0, shunt=1)),
    ],
    ids=["level", "drifting", "reverse bias only", "a resistor"],
)
def test_with_no_knee_the_voltage_stays_as_read(kind, curve, sign):
    found = orient(curve[0], sign * curve[1])
    assert (found.kind, found.voltage_sign, found.current_sign) == (kind, 1, sign)
    assert not found.certain


def test_an_open_lead_is_dark():
    voltage = np.linspace(-0.2, 1, 50)
    assert orient(voltage, 1e-8 * (0.7 - voltage)).kind == "dark"
    assert orient(voltage, np.full(50, 3e-7)).kind == "dark"


def test_what_was_expected_decides_only_a_case_in_doubt():
    faint = cell(-0.2, 0.7, 5e-5, shunt=1e6)
    assert (orient(*faint).kind, orient(*faint, "light").kind) == ("dark", "light")
    assert orient(*CURVES["light"][1], "dark").kind == "light"
    assert orient(*CURVES["dark"][1], "light").kind == "dark"


@pytest.mark.parametrize("count", [0, 1, 5])
def test_nothing_to_judge(count):
    assert not orient(np.zeros(count), np.ones(count)).certain
