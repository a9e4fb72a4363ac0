"""Against the figures that the report prints for its cell 134."""

import numpy as np
import pytest

from pvlab.analysis.pvdr import equations
from pvlab.analysis.pvdr.api import pvdr
from pvlab.analysis.pvdr.equations import DARK, ILLUMINATED, REVERSE
from tests.analysis.pvdr.helpers import EXAMPLES, codes, v_oc

COMMON = {"B": 1.0, "ETA": 1.0, "QK": 1.16e4, "TEMP": 298.0, "IP": 1483.0}
LIGHT = COMMON | {"G": 24.78012, "IS": 3259.285, "M": 1.99149, "RS": 1.563399e-5}
LIGHT |= {"P": 1.506409, "ALPHA": 6003.774, "A": 13.42989, "VB": -33.62021}
UNLIT = COMMON | {"G": 11.18509, "IS": 2.55184e5, "M": 1.527889, "RS": 2.679965e-5}
UNLIT |= {"P": 1.963494, "ALPHA": 9162.971, "A": 15.0, "VB": -35.0}
PRINTED = {
    REVERSE: "975.2 875.2 830 815 782.8 743.2 619.3 495.4 374 250.2 176.1 122.4 88.95 41.65",
    ILLUMINATED: "1480 1473 1447 1390 1306 1204 1121 1032 844.9 390.7 -103.5",
    DARK: "-1.129 -1.715 -2.385 -3.299 -5.051 -10.12 -25.28 -76.85 -230.9 -633.6",
}
PRINTED = {part: np.array(text.split(), float) for part, text in PRINTED.items()}


@pytest.fixture(scope="module")
def reductions():
    return pvdr([EXAMPLES / "cell134.pvdr", EXAMPLES / "cell134_dark.pvdr"])


@pytest.fixture(scope="module")
def parts(reductions):
    return {name: part for reduction in reductions for name, part in reduction.parts.items()}


@pytest.mark.parametrize("part", PRINTED)
def test_the_reports_parameters_give_its_currents(parts, part):
    found = equations.calculated(UNLIT if part == DARK else LIGHT, part, parts[part].voltage)
    assert found == pytest.approx(PRINTED[part], rel=2e-3)


@pytest.mark.parametrize(("part", "pvdrs", "limit"), [(ILLUMINATED, 36.2, 8), (REVERSE, 60.5, 60)])
def test_the_fit_is_better_than_pvdrs(parts, part, pvdrs, limit):
    assert parts[part]._replace(calculated=PRINTED[part]).rms == pytest.approx(pvdrs, abs=0.06)
    assert parts[part].rms < limit


def test_the_dark_fit_is_better_by_the_decks_weights(parts):
    ours = parts[DARK]
    assert ours.weight.tolist() == [0.1] * 7 + [1.0] * 3
    theirs = np.average((PRINTED[DARK] / ours.measured - 1) ** 2, weights=ours.weight) ** 0.5
    assert ours.relative_rms < theirs


def test_the_parameters_agree_with_pvdrs_within_its_sigmas(reductions):
    both, unlit = reductions
    assert both.parameters["G"].value == pytest.approx(24.78, abs=1.8)
    assert both.parameters["VB"].value == pytest.approx(-33.62, abs=0.3)
    assert unlit.parameters["G"].value == pytest.approx(11.19, abs=3.2)
    assert unlit.parameters["M"].value == pytest.approx(1.528, abs=0.42)


def test_the_sublinear_leakage_is_noticed(reductions):
    assert "sublinear-reverse" in codes(reductions[0])
    assert not codes(reductions[0]) & {"no-breakdown", "reverse-step"}


def test_the_model_gives_dvdt_back(reductions):
    found = {name: value for name, (value, _) in reductions[0].parameters.items()}
    warm, cool = (v_oc(**found | {"T": 298 + d, "IP": 1483 + 0.1 * d}) for d in (0.5, -0.5))
    assert warm - cool == pytest.approx(-2.2e-3, rel=1e-4)


def test_alpha_from_the_coefficients_with_pvdrs_m():
    saturation = 3259.285 * 298**1.506409 * np.exp(-6003.774 / 298)
    given = LIGHT | {"DVDT": -2.2e-3, "DIDT": 0.1}
    assert equations.alpha_from_coefficients(given, saturation, 1483) == pytest.approx(6.6e3, 0.02)


def test_the_default_alpha_and_p_are_the_reports():
    assert equations.default_alpha(LIGHT) == pytest.approx(7.054e3, rel=3e-3)
    assert equations.default_alpha(UNLIT) == pytest.approx(9162.971, rel=3e-3)
    assert equations.default_p(UNLIT) == pytest.approx(1.963494, rel=1e-6)
