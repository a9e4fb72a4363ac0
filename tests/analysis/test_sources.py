from dataclasses import replace

import pytest

import pvlab

CURVES = [
    each.curve
    for each in pvlab.simulate_family("irradiance", [800, 1000], temperature_c=25, to_v=8)
]


@pytest.mark.parametrize("name", ["characterize", "translate", "screen", "pvdr"])
@pytest.mark.parametrize("wrong", [None, 3, [CURVES[0], 1.5]])
def test_what_is_no_source_is_named(name, wrong):
    with pytest.raises(pvlab.InputError, match=r"Give paths.* not (NoneType|int|float) objects"):
        getattr(pvlab, name)(wrong)


def test_one_curve_is_saved_and_a_simulation_is_not_taken_for_one(tmp_path):
    pvlab.save_curves(CURVES[0], path := tmp_path / "one.csv")
    with pytest.raises(pvlab.InputError, match=r"simulation's \.curve"):
        pvlab.save_curves([pvlab.simulate()], path)
    assert pvlab.read_curves(path)[0].current.tolist() == CURVES[0].current.tolist()


@pytest.mark.parametrize("name", ["characterize", "translate"])
def test_curves_of_two_devices_are_not_taken_for_one_in_silence(name):
    analyse, (first, second) = getattr(pvlab, name), CURVES
    with pytest.raises(pvlab.InputError, match="of 15 and of 36 cells"):
        analyse([first, replace(second, cells=36)])
    warnings = analyse([first, replace(second, device="another")]).warnings
    assert "several-devices" in [notice.code for notice in warnings]


@pytest.mark.parametrize("name", ["characterize", "screen"])
def test_too_few_points_are_wrong_input(name):
    with pytest.raises(pvlab.InputError, match=r"\sCurve 0: Too few points"):
        getattr(pvlab, name)(pvlab.Curve([0, 0.5], [1, 0]))
