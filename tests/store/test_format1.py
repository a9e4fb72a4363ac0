"""A run of format 1 must open for ever. Never replace format1.h5: add a file for a new format.

pvlab 0.1.0 made it, with: pvlab sweep --bench sim --points 30 --direction both
"""

import tomllib
from pathlib import Path

import pytest

import pvlab

PATH = Path(__file__).with_name("format1.h5")


def test_it_opens_whole():
    with pvlab.open_run(PATH) as run:
        run.verify()
        assert (run.info.status, run.info.simulated, run.info.points) == ("complete", True, 60)
        assert tomllib.loads(run.setup.bench_file)["device"]["cells"] == 15
        assert "34401A" in run.setup.instruments["ammeter"]
        assert run.setup.software == "pvlab 0.1.0"
        assert run.conditions()["temperature_c"][[0, -1]] == pytest.approx([22, 55], abs=0.2)
        assert next(run.records("stabilisation"))["outcome"] == "stable"
        assert [budget["curve"] for budget in run.records("budget")] == ["0", "1"]
        assert len(next(run.log("probes"))["voltage"]) > 0
        sweeps = list(run.sweeps())
    assert [sweep.direction for sweep, _ in sweeps] == ["forward", "reverse"]
    assert all(set(points["polarity"]) == {-1, 1} for _, points in sweeps)


def test_its_curves_give_the_simulators_truth_and_the_online_fits():
    with pvlab.open_run(PATH) as run:
        stored = list(zip(run.curves(), run.sweeps(), run.fits(), strict=True))
    assert len(stored) == 2
    for curve, (sweep, _), online in stored:
        for name, (value, sigma) in pvlab.fit(curve).parameters.items():
            assert value == pytest.approx(sweep.truth[name], abs=4 * sigma)
            assert value == pytest.approx(online["parameters"][name]["value"], abs=sigma)


def test_it_is_shown_with_its_findings(cli):
    outcome = cli("show", PATH)
    assert outcome.status == 0
    assert all(text in outcome.out for text in ("Stable after", "Hysteresis index", "Budget"))
