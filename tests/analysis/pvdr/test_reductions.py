import numpy as np
import pytest
from pytest import approx
from scipy.optimize import curve_fit

import pvlab
from pvlab.analysis.pvdr.api import pvdr
from tests.analysis.pvdr.helpers import (
    codes,
    dark,
    junction,
    lit,
    reverse,
    run,
    text,
    truth,
    v_oc,
    values,
)

VOLTS = np.linspace(-5, 0, 9)
CAPACITANCES = np.c_[VOLTS, 8e5 / (1 - VOLTS / 0.8) ** 0.45]
MODULE = {"M": 70.0, "IS": 0.02, "RS": 1.3e-3, "G": 0.16, "VB": -900.0}


@pytest.mark.parametrize(
    ("deck", "names"),
    [
        (text(reverse(), cards="RS 2e-5"), "G A VB"),
        (text(lit(), cards="ISC 1500; TEMP 300; G 20"), "RS M IS"),
        (text(lit(4), cards="ISC 1500; TEMP 300; G 20"), "RS M IS"),
        (text(dark(), cards="TEMP 300"), "G RS M IS"),
        (text(dark(5), cards="TEMP 300"), "G RS M IS"),
        (text(reverse(), lit(), cards="ISC 1500; TEMP 300; VB -20; RS 1"), "G A VB RS M IS"),
        (text(reverse(), dark(), cards="TEMP 300"), "G A VB RS M IS"),
        (text(reverse(), lit()[::-1]), "G A VB RS M IS"),
    ],
    ids=range(8),
)
def test_each_reduction_recovers_the_cell(tmp_path, deck, names):
    reduction = run(tmp_path, deck)
    assert values(reduction, names) == approx(truth(names), rel=1e-4)
    assert {reduction.origins[name] for name in names.split()} == {"fitted"}
    assert not reduction.warnings


def test_a_module_is_one_cell_with_a_large_m(tmp_path):
    reduction = run(tmp_path, text(lit(**MODULE), cards="ISC 1500; TEMP 300; G .16"))
    assert values(reduction, "RS M IS") == approx(truth("RS M IS", **MODULE), rel=1e-4)


@pytest.mark.parametrize("fixed", ["M", "RS", "IS", "IS M", "P ALPHA IS", "G A VB", "IS M RS G"])
def test_the_others_are_found_around_fixed_values(tmp_path, fixed):
    true = truth("G A VB RS M IS") | {"P": 2.0, "ALPHA": 1.21 * 1.16e4 / 1.5}
    cards = "ISC 1500; TEMP 300;" + ";".join(f"{name} {true[name]}" for name in fixed.split())
    reduction = run(tmp_path, text(reverse(), lit(), cards=cards, data=f"DC {fixed}"))
    assert values(reduction, " ".join(true)) == approx(true, rel=1e-3)
    for name in fixed.split():
        assert (reduction.parameters[name], reduction.origins[name]) == ((true[name], 0), "fixed")


def test_a_wrong_fixed_value_is_kept_and_a_start_value_is_not(tmp_path):
    cards = "ISC 1500; TEMP 300; G 20; M 1.2; RS 1e-6; IS 10"
    held = run(tmp_path, text(lit(), cards=cards, data="DC M/RS"))
    assert held.parameters["M"].value == 1.2
    assert held.parameters["RS"].value > 2.2e-5
    started = run(tmp_path, text(lit(), cards=cards, data="DC /M RS IS"))
    assert values(started, "M RS") == approx(truth("M RS"), rel=1e-4)


def test_b_eta_and_qk_cards_are_honoured(tmp_path):
    points = reverse(B=2.0, ETA=10.0, VB=-58.0, A=1.5)
    found = run(tmp_path, text(points, lit(), cards="ISC 1500; TEMP 300; B 2; ETA 10; QK 2.32e4"))
    assert values(found, "A VB M") == approx({"A": 1.5, "VB": -58.0, "M": 3.0}, rel=1e-4)


def test_fixed_breakdown_with_no_cards_takes_pvdrs_defaults_and_says_so(tmp_path):
    reduction = run(tmp_path, text(reverse(-10, RS=0), cards="", data="DC A B VB"))
    assert values(reduction, "G A VB") == approx({"G": 20, "A": 15, "VB": -35}, rel=1e-4)
    assert codes(reduction) == {"default-fixed"}


def test_a_point_with_no_weight_is_compared_but_not_fitted(tmp_path):
    points = np.c_[lit(), np.ones(14)]
    points[5, 1:] = 300, 0
    reduction = run(tmp_path, text(points, cards="ISC 1500; TEMP 300; G 20"))
    assert values(reduction, "M RS") == approx(truth("M RS"), rel=1e-4)
    assert len(reduction.to_dict()["comparison"]) == 14


def test_a_heavy_shunt_still_meets_isc(tmp_path):
    cell = {"G": 500.0, "RS": 6e-5}
    reduction = run(tmp_path, text(lit(**cell), cards=f"ISC {1500 / 1.03}; TEMP 300; G 500"))
    assert values(reduction, "IP RS M") == approx(truth("IP RS M", **cell), rel=2e-3)


@pytest.mark.parametrize("cards", ["ISC 1500; G 20", "IP 1500"])
def test_dvdt_gives_the_true_alpha(tmp_path, cards):
    cell = {"ALPHA": 8500.0, "IS": 1e4}
    slope = v_oc(**cell, T=300.5, IP=1500.25) - v_oc(**cell, T=299.5, IP=1499.75)
    points = lit(**cell) if "ISC" in cards else dark(**cell)
    reduction = run(tmp_path, text(points, cards=f"{cards}; TEMP 300; DVDT {slope}; DIDT 0.5"))
    assert values(reduction, "ALPHA IS") == approx(cell, rel=1e-3)
    assert not reduction.warnings


def test_dvdt_in_the_wrong_unit_is_noticed(tmp_path):
    assert "check-dvdt" in codes(
        run(tmp_path, text(lit(), cards="ISC 1500; TEMP 300; DVDT 2.2E-3"))
    )


def test_sigmas_match_the_scatter(tmp_path):
    random, names, scores = np.random.default_rng(1), ("G", "A", "VB", "RS", "M", "IS"), []
    for _ in range(30):
        blocks = [
            block + [0, 1] * random.normal(0, 1.5, block.shape) for block in (reverse(), lit())
        ]
        found = run(tmp_path, text(*blocks)).parameters
        scores.append([(found[n].value - truth(n)[n]) / found[n].sigma for n in names])
    spread = np.sqrt(np.mean(np.square(scores), axis=0))
    assert ((spread > 0.6) & (spread < 1.6)).all(), spread


def test_current_above_isc_is_fitted_and_reported(tmp_path):
    reduction = run(tmp_path, text(lit(), cards="ISC 1470; TEMP 300; G 20"))
    assert codes(reduction) == {"current-above-isc"}
    assert values(reduction, "IP M") == approx(truth("IP M"), rel=1e-4)


@pytest.mark.parametrize("noise", [0, 3])
def test_no_breakdown_leaves_a_and_vb_without_a_value(tmp_path, noise):
    points = reverse(-20) + [0, 1] * np.random.default_rng(0).normal(0, noise, (18, 2))
    reduction = run(tmp_path, text(points, cards="VB -33"))
    record = reduction.to_dict()
    assert codes(reduction) == {"no-breakdown"}
    assert record["parameters"]["VB"] == record["parameters"]["A"] == {"value": None, "sigma": None}
    assert record["origins"]["VB"] == "undetermined"
    assert reduction.parameters["G"].value == approx(20, rel=0.01)


@pytest.mark.parametrize("end", [-24, -30])
def test_a_step_is_not_taken_for_breakdown(tmp_path, end):
    points = reverse(end)
    points[points[:, 0] < -15, 1] += 150
    reduction = run(tmp_path, text(points, cards=""))
    assert "reverse-step" in codes(reduction)
    assert reduction.parameters["G"].value == approx(20, rel=0.01)
    assert reduction.parameters["VB"].value == approx(
        -28 if end < -28 else np.nan, 0.01, nan_ok=True
    )


@pytest.mark.parametrize(("power", "word"), [(0.7, "sublinear"), (1.3, "superlinear")])
def test_a_bent_leakage_is_no_breakdown(tmp_path, power, word):
    depth = np.linspace(2, 30, 15)
    reduction = run(tmp_path, text(np.c_[-depth, 20 * depth**power], cards=""))
    assert f"{word}-reverse" in codes(reduction)
    assert reduction.origins["VB"] == "undetermined"


@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_unseen_rs_is_marked(tmp_path, noise):
    points = dark(top=0.75, RS=0.0 if not noise else 2e-6)
    points[:, 1] *= np.random.default_rng(0).normal(1, noise, len(points))
    reduction = run(tmp_path, text(points, cards="TEMP 300"))
    assert "no-series-resistance" in codes(reduction)
    assert reduction.origins["RS"] == "undetermined"
    assert reduction.parameters["M"].value == approx(1.5, rel=0.05)


def test_a_negative_shunt_is_held_at_zero(tmp_path):
    reduction = run(tmp_path, text(dark(G=-0.005)[3:], cards="TEMP 300"))
    assert "negative-shunt" in codes(reduction)
    assert (reduction.parameters["G"].value, reduction.origins["G"]) == (0, "undetermined")


def test_a_reverse_shunt_that_the_light_curve_contradicts_is_noticed(tmp_path):
    assert "shunt-mismatch" in codes(run(tmp_path, text(reverse(G=150.0), lit())))


def test_currents_given_as_magnitudes_are_turned(tmp_path):
    reduction = run(tmp_path, text(abs(dark()), cards="TEMP 300"))
    assert codes(reduction) == {"sign-changed"}
    assert values(reduction, "G M") == approx(truth("G M"), rel=1e-4)


@pytest.mark.parametrize(
    ("deck", "words"),
    [
        (text(lit(), cards="ISC 1500"), "needs a TEMP card"),
        (text(lit(), cards="TEMP 300"), "needs an ISC card"),
        (text(dark(4), cards="TEMP 300"), "at least 5"),
        (text(CAPACITANCES[:3], cards="", data="CT"), "at least 4"),
        (text([[0, 0]]), "no points"),
        (text(np.c_[lit(), np.zeros(14)]), "0 different voltages with weight"),
    ],
    ids=range(6),
)
def test_a_deck_that_lacks_something_says_what(tmp_path, deck, words):
    with pytest.raises(pvlab.InputError, match=f"deck from line 1: .*{words}"):
        run(tmp_path, deck)


@pytest.mark.parametrize(
    ("points", "cards", "data"),
    [
        (CAPACITANCES, "", "CT"),
        (abs(CAPACITANCES), "", "CT"),
        (CAPACITANCES, "N .45", "CT N"),
        (CAPACITANCES, "VZ .8; C 1", "CT VZ/C"),
        (CAPACITANCES, "CO 8E5", "CT CO"),
        (np.r_[CAPACITANCES, [[0.5, 9e6], [0.9, 9e7]]], "", "CT"),
    ],
)
def test_the_capacitance_law_is_recovered(tmp_path, points, cards, data):
    reduction = run(tmp_path, text(points, cards=cards, data=data))
    assert values(reduction, "C VZ N") == approx({"C": 8e5, "VZ": 0.8, "N": 0.45}, rel=1e-5)


def test_a_capacitance_file_needs_no_deck(tmp_path):
    rows = "".join(f"{v},{c / 1e3}\n" for v, c in CAPACITANCES)
    reduction = run(tmp_path, f"Voltage (V),Capacitance (nF)\n{rows}")
    assert reduction.parameters["C"].value == approx(8e5, rel=1e-5)


def test_the_public_capacitance_sweep_agrees_with_scipy(public_data):
    path = public_data / "capacitance_303K.txt"
    voltage, farads = np.loadtxt(path, skiprows=14, usecols=(0, 1), encoding="utf-8").T
    points = voltage[voltage <= 0], np.log(farads[voltage <= 0] * 1e12)
    best, covariance = curve_fit(
        lambda v, c, vz, n: np.log(c / (1 - v / vz) ** n), *points, p0=(3e4, 1, 0.5)
    )
    (reduction,) = pvdr(path)
    found, sigmas = np.array([reduction.parameters[name] for name in ("C", "VZ", "N")]).T
    assert found == approx(best, rel=1e-3)
    assert sigmas == approx(np.sqrt(covariance.diagonal()), rel=0.05)
    assert "forward-capacitance" in codes(reduction)


def curve(*blocks, **more):
    voltage, current = np.concatenate(blocks).T
    return pvlab.Curve(voltage, current / 1e3, temperature_c=300 - 273.15, **more)


def test_curves_reduce_as_decks_do():
    (both,) = pvdr(curve(lit()), reverse=curve(reverse(), kind="dark"))
    assert values(both, "G A VB RS M IS IP") == approx(truth("G A VB RS M IS IP"), rel=1e-4)
    backward, forward = pvdr(curve(reverse(), dark(), kind="dark"))
    assert values(backward, "G VB") == approx(truth("G VB"), rel=1e-3)
    assert values(forward, "G M IS") == approx(truth("G M IS"), rel=1e-4)


def test_a_dense_dark_sweep_through_zero_is_not_ruled_by_its_noise():
    points = junction(np.linspace(-0.1, 0.52, 311), 0)
    points[:, 1] += np.random.default_rng(0).normal(0, 0.02, 311)
    (reduction,) = pvdr(curve(points, kind="dark"))
    assert values(reduction, "G M RS") == approx(truth("G M RS"), rel=0.02)


def test_a_knee_too_soft_to_prove_widens_the_sigma_of_g(tmp_path):
    soft = {"G": 0.055, "A": 0.404, "VB": -18.14, "ETA": 5.0, "RS": 0.0}
    points = junction(np.linspace(-5.65, -0.26, 6), 0, **soft)
    found = run(tmp_path, text(points, cards="ETA 5"))
    assert "no-breakdown" in codes(found)
    assert found.parameters["G"].value > 1.05 * soft["G"]
    assert abs(found.parameters["G"].value - soft["G"]) < 2 * found.parameters["G"].sigma


def test_a_fixed_a_with_no_breakdown_leaves_only_vb_open(tmp_path):
    points = junction(np.linspace(-10, -1, 8), 0, RS=0.0, IS=0.0)
    found = run(tmp_path, text(points, cards="A 15", data="DC A"))
    assert (found.origins["A"], found.origins["VB"]) == ("fixed", "undetermined")
    assert found.parameters["G"].value == approx(20, rel=1e-6)


def test_three_points_do_for_a_and_vb(tmp_path):
    points = junction(np.array([-30.0, -29.5, -10.0]), 0, RS=0.0)
    found = run(tmp_path, text(points, cards="G 20", data="DC G"))
    assert values(found, "A VB") == approx(truth("A VB"), rel=1e-4)


def test_a_knee_flattened_by_an_unknown_rs_is_not_passed_off(tmp_path):
    points = reverse(-30.5, RS=2e-4)
    found = run(tmp_path, text(points, cards=""))
    assert found.origins["A"] == "undetermined"
    (notice,) = (each for each in found.warnings if each.code == "resistive-breakdown")
    assert "RS = 0.0002 kΩ, A is 3 and VB is -28." in notice.message
    with_card = run(tmp_path, text(points, cards="RS 2e-4"))
    assert not with_card.warnings
    assert values(with_card, "G A VB") == approx(truth("G A VB"), rel=1e-4)


def test_a_straight_curve_short_of_a_fixed_vb_is_not_said_to_bend(tmp_path):
    points = junction(np.linspace(-10, -1, 8), 0, RS=0.0)
    points[:, 1] *= 1 + 1e-3 * np.resize([-1, 1], 8)
    found = run(tmp_path, text(points, cards="VB -100", data="DC VB"))
    assert (codes(found), found.origins["A"]) == ({"undetermined"}, "undetermined")
