"""simulate, characterize and translate, as commands."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

import pvlab

CELL = ("--param", "photocurrent=3", "--param", "saturation_current=1e-9")


@pytest.fixture
def curves(cli):
    """A folder of the round-cell panel's curves at nine conditions."""
    Path("curves").mkdir()
    for celsius in (20, 40, 60):
        family = ("--vary", "irradiance=600:1000:3", "--from", -1, "--to", 8)
        cli("simulate", "--temperature", celsius, *family, "--output", f"curves/{celsius}.csv")
    return "curves"


def test_the_simulation_record(cli):
    (record,) = cli("simulate", *CELL, "--cells", 36, "--temperature", 45, "--json").records()
    volts = 36 * 8.617333262e-5 * 318.15
    assert record["record"] == "simulation"
    assert record["current"] == approx(
        3 - 1e-9 * np.expm1(np.array(record["voltage"]) / volts), abs=1e-7
    )
    assert record["key_points"]["v_oc"] == approx(volts * np.log1p(3e9))
    assert record["key_points"]["efficiency"] is None


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_a_family_is_exported_and_reads_back(cli, suffix):
    outcome = cli("simulate", "--vary", "temperature=20,50", "--output", f"a.{suffix}", "--json")
    pairs = zip(pvlab.read_curves(f"a.{suffix}"), outcome.records(), strict=True)
    for curve, record in pairs:
        assert curve.current.tolist() == record["current"]
        assert curve.temperature_c == record["varied"]["temperature_c"]
    if suffix == "xlsx":
        assert {"Charts", "Key points"} <= set(openpyxl.load_workbook("a.xlsx").sheetnames)


def test_shade_is_shown_and_drawn(cli):
    odd = ("--shade", "3=0.8", "--unequal", "6-7:resistance_series=2", "--bypass", 3)
    assert "cell 3 stands at -" in cli("simulate", *odd).out
    assert cli("simulate", *odd, "--vary", "shade=0,0.5", "--plot", "a.svg").status == 0
    assert "<svg" in Path("a.svg").read_text(encoding="utf-8")


def test_a_stored_fit_and_a_file_of_fits_are_simulated(cli):
    outcome = cli("sweep", "--bench", "sim-smu", "--json")
    Path("fit.json").write_text(outcome.out, encoding="utf-16")
    fitted = outcome.records("fit")[0]["key_points"]["p_mp"]["value"]
    for source in ("last", "fit.json"):
        (record,) = cli("simulate", source, "--json").records()
        assert record["key_points"]["p_mp"] == approx(fitted, rel=1e-9)
    assert "no curve '7'" in cli("simulate", "last", "--curve", 7).err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--param", "photocurrent=3"), "saturation_current"),
        (("--vary", "temperature=1:2"), "FIRST:LAST:COUNT"),
        (("--vary", "temp=1,2"), "Cannot vary"),
        (("--unequal", "3=2"), "no colon"),
        (("--output", "mine.csv"), "did not write it"),
        (("--plot", "a.bmp"), ".png"),
        (("mine.csv",), "Fit it first"),
        (("missing.toml",), "missing.toml"),
    ],
)
def test_wrong_usage_of_simulate(cli, arguments, words):
    Path("mine.csv").write_text("V,I\n0,1\n", encoding="utf-8")
    outcome = cli("simulate", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cells = ", "not valid TOML"),
        ("[limits]\nvoltage = 1", "no device file"),
        ("format = 2\n[parameters]", "format 1"),
        ("cell = 2\n[parameters]", "Did you mean 'cells'"),
        ("parameters = 3", "names with numbers"),
        ("law = []\n[parameters]", "Unknown law"),
        ("[parameters]\nphotocurrent = true", "finite number"),
    ],
)
def test_a_bad_device_file_is_named(cli, text, words):
    Path("a.toml").write_text(text, encoding="utf-8")
    outcome = cli("simulate", "a.toml")
    assert outcome.status == 2
    assert "a.toml: " in outcome.err
    assert words in outcome.err


def test_characterize_writes_a_device_for_simulate(cli, curves):
    outcome = cli("characterize", curves, "--output", "panel.toml", "--json")
    (record,) = outcome.records("characterization")
    assert record["constants"]["cs1"]["value"] == approx(782.2, rel=1e-4)
    lamp = ("--temperature", 55, "--irradiance", 368)
    (again,) = cli("simulate", "panel.toml", *lamp, "--json").records()
    assert again["key_points"]["p_mp"] == approx(0.2268, rel=5e-4)


@pytest.mark.parametrize("law", ["jirik", "desoto"])
def test_the_simulated_bench_takes_the_device_file(cli, law):
    truth = {"photocurrent": 0.13, "alpha_sc": 1e-4, "saturation_current": 1e-14, "band_gap": 1.3}
    truth |= {"saturation_current_2": 1e-8, "resistance_series": 0.1, "resistance_shunt": 500}
    device = pvlab.simulate(truth, law=law, material="gaas", area_cm2=4).device
    family = [
        pvlab.simulate(device, temperature_c=celsius, irradiance=light, points=60).curve
        for celsius, light in ((15, 500), (20, 1000), (50, 400), (60, 900))
    ]
    pvlab.characterize(family, law=law, material="gaas", model="two-diode").save("cell.toml")
    keys = ("device=cell.toml", "temperature_c=45", "irradiance=700")
    overrides = [part for key in keys for part in ("--set", f"simulation.{key}")]
    (run,) = cli("sweep", "--bench", "sim-smu", *overrides, "--json").records("run")
    filed = pvlab.simulate("cell.toml", temperature_c=45, irradiance=700).parameters
    assert run["truth"] == approx(filed, rel=1e-9, abs=0)
    true = pvlab.simulate(device, temperature_c=45, irradiance=700).parameters
    assert filed == approx(true, rel=1e-3, abs=0)


@pytest.mark.parametrize("text", [None, "cells = ", "law = 'jirik'\n[parameters]\nc1 = 'x'"])
def test_the_simulated_bench_names_a_bad_device_file(cli, text):
    if text:
        Path("cell.toml").write_text(text, encoding="utf-8")
    outcome = cli("sweep", "--bench", "sim-smu", "--set", "simulation.device=cell.toml")
    assert (outcome.status, "device cell.toml" in outcome.err) == (2, True)


def test_an_unreadable_file_does_not_stop_the_others(cli, curves):
    Path("curves/notes.txt").write_text("lamp changed", encoding="utf-8")
    for command, shown in (("characterize", "CS1"), ("translate", "Median")):
        outcome = cli(command, curves, "--plot", f"{command}.png")
        assert (outcome.status, shown in outcome.out, "notes.txt" in outcome.err) == (1, True, True)
        assert Path(f"{command}.png").stat().st_size > 10_000
        assert cli(command, "curves/notes.txt").status == 2


def test_translate_prints_records_and_writes_curves(cli, curves):
    outcome = cli("translate", curves, "--to-temperature", 40, "--output", "at40.csv", "--json")
    summary, *moved = outcome.records()
    assert (summary["record"], summary["curves"], len(moved)) == ("translation", 9, 9)
    true = pvlab.simulate(temperature_c=40, irradiance=1000).key_points["p_mp"]
    assert [each["measured"]["p_mp"] for each in moved] == approx([true] * 9, rel=0.02)
    written = pvlab.read_curves("at40.csv")
    assert [curve.voltage.tolist() for curve in written] == [each["voltage"] for each in moved]
    assert "also an input" in cli("translate", curves, "--output", "curves/20.csv").err
