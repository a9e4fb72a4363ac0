"""What the server tells the page."""

import io
import shutil

import numpy as np
import openpyxl
import pytest
from pvlib.pvsystem import i_from_v

import pvlab
from pvlab.display.workbench.traces import MOST_DRAWN
from pvlab.store.index import INDEX_NAME
from pvlab.store.sweep import Flag, Point, Sweep
from tests.display.workbench.helpers import as_csv, circuit, made_curve, number, true_key_points


def contents(folder):
    """But for the locks, which Windows lets nobody else read."""
    files = (path for path in folder.iterdir() if path.suffix != ".lock")
    return folder.stat().st_mtime_ns, {p: (p.read_bytes(), p.stat().st_mtime_ns) for p in files}


def sliders(start):
    return {name: start[name] for name in ("values", "relative")}


def test_runs_are_searched_and_sorted(ask, store):
    assert ask("runs")["stored"] == 0
    for device, points in (("Beta one", 30), ("alpha", 50), ("beta two", 40)):
        store.add([made_curve(device=device, points=points)])

    def titles(**question):
        return [row["title"] for row in ask("runs", **question)["rows"]]

    assert titles() == ["beta two", "alpha", "Beta one"]
    assert titles(order="title", descending=False) == ["alpha", "Beta one", "beta two"]
    assert titles(order="points", start=1) == ["beta two", "Beta one"]
    assert titles(words="ONE import beta") == ["Beta one"]


def test_looking_changes_nothing_in_the_store(ask, store, tmp_path):
    """Not a stale index, nor a damaged file, nor a journal whose writer died."""
    ended = store.add([made_curve()]).id
    (store.path / INDEX_NAME).write_text("stale", encoding="utf-8")
    (store.path / "broken.h5").write_bytes(b"no HDF5")
    with store.start("log") as journal:
        journal.add_conditions(0.0, 21.0, 500.0)
        dead = "20200101-000000-dead"
        shutil.copy(journal.path, store.path / f"{dead}.journal")
        before = contents(store.path)
        listing = ask("runs")
        assert ask("news")["live"] == [journal.info.id]
        for run in (ended, dead, journal.info.id):
            ask("run", run=run)
            ask("live", run=run)
        assert contents(store.path) == before
    assert {row["run"]: row["status"] for row in listing["rows"]} == {
        ended: "complete",
        dead: "unfinished",
    }
    assert "broken.h5" in listing["problems"][0]


def test_a_run_opens_as_it_was_fitted_and_refits_as_python_does(ask, store):
    curve = made_curve()
    with store.start("sweep") as journal:
        journal.begin_sweep(Sweep(current_sign=-1))
        for voltage, current in zip(curve.voltage, curve.current, strict=True):
            journal.add_point(Point(0.0, voltage, -current))
        curve = journal.end_sweep()
        journal.add_fit({"record": "fit"}, {"method": "ols", "temperature_c": 25.0})
    online = ask("fit", run=journal.info.id)
    assert online["fitted_with"] == "one-diode, ols"
    assert number(online["sections"]["Parameters"]["ideality"]) == pytest.approx(1.3, rel=2e-3)
    truth = i_from_v(np.array(online["model"]["voltage"]), *circuit())
    assert online["model"]["current"] == pytest.approx(truth, abs=3e-4)
    assert np.std(online["residuals"]["amperes"]) == pytest.approx(1e-4, rel=0.25)
    assert np.std(online["residuals"]["noise"]) == pytest.approx(1, rel=0.25)

    again = ask("fit", run=journal.info.id, settings={"model": "two-diode"})
    expected = pvlab.fit(curve, "two-diode", "ols", temperature_c=25.0)
    assert again["residuals"]["amperes"] == pytest.approx(expected.residuals())
    assert "has no sweep 1" in ask("fit", 400, run=journal.info.id, sweep=1)["error"]


@pytest.mark.parametrize("points", [0, 3])
def test_a_curve_that_cannot_be_fitted_is_still_shown(ask, store, points):
    view = ask("fit", run=store.add([made_curve(points=points)]).id)
    assert view["error"] and len(view["readings"]["voltage"]) == points


def test_a_long_curve_is_fitted_whole_and_drawn_thinned(ask, store):
    view = ask("fit", run=store.add([made_curve(points=5000)]).id)
    assert len(view["readings"]["voltage"]) == MOST_DRAWN
    assert view["readings"]["voltage"][-1] == 0.66
    assert view["sections"]["Conditions"]["Points"].startswith("5,000")


def test_an_unreadable_file_is_called_by_its_own_name(client):
    response = client.post("/api/drop?name=my notes.txt", data=b"no numbers here")
    assert response.status_code == 400
    assert response.json["error"].startswith("my notes.txt: ")


def test_a_long_tracking_log_is_followed_in_the_generator_convention(ask, store):
    with store.start("track") as journal:
        journal.add_record("signs", {"voltage_sign": 1, "current_sign": -1})
        journal.add_tracking(Point(0.0, 9.0, -9.0, flags=Flag.COMPLIANCE))
        for second in range(1, 4500):
            journal.add_tracking(Point(second, 0.5, -2.0))
            if second == 1000:
                ask("live", run=journal.info.id)
        journal.add_tracking(Point(4500.0, 0.5, -3.0))
        journal.add_tracking(Point(4501.0, 0.5, -4.0))
        view = ask("live", run=journal.info.id)
    power = view["logs"]["panels"][0]["values"]
    assert view["stage"] == "Tracking" and view["latest"]["Power"] == "2.000 W"
    assert power[:2] == [None, 1.0] and MOST_DRAWN / 2 <= len(power) <= MOST_DRAWN + 1
    assert ask("live", run=journal.info.id)["stage"] == "Complete"


def test_a_bench_run_is_told_as_the_bench_told_it(ask, store, cli):
    run, fit = cli("sweep", "--bench", "sim-smu", "--store", store.path, "--json").records()[:2]
    view, about = ask("live", run=run["id"]), ask("run", run=run["id"])
    for text in (view["fit"]["values"]["p_mp"], about["budget"]["p_mp"]):
        assert number(text) == pytest.approx(fit["key_points"]["p_mp"]["value"], rel=1e-3)


def test_the_sliders_give_jiriks_rectangular_panel(ask):
    """The values are those of his equations, with the constants of his Table 8.4."""
    start = sliders(ask("options")["devices"]["rectangular-cell-panel"])
    found = ask("simulate", **start)["key_points"]
    assert (found["v_oc"], found["i_sc"]) == ("7.791 V", "24.90 mA")
    assert number(found["efficiency"]) == pytest.approx(0.0969 / (124 * 24 * 15.6e-4), rel=1e-3)
    tripled = ask("simulate", values=start["values"] | {"parallel": 3})["key_points"]
    assert number(tripled["i_sc"]) == pytest.approx(3 * 24.90e-3, rel=1e-3)
    assert tripled["efficiency"] == found["efficiency"]
    for wrong in ({"cells": 1.5}, {"ideality": -1}, {"cells": None}, {"photocurrent": 1}):
        assert next(iter(wrong)) in ask("simulate", 400, values=start["values"] | wrong)["error"]


@pytest.mark.parametrize("model", ["one-diode", "two-diode"])
@pytest.mark.parametrize("photocurrent", [3.0, 0.0])
def test_the_sliders_of_a_fit_give_its_curve(ask, store, model, photocurrent):
    curve = made_curve(photocurrent, cells=36, area_cm2=3600.0, irradiance=800.0)
    under = {"run": store.add([curve]).id, "settings": {"model": model}}
    drawn = ask("simulate", **sliders(ask("positions", **under)), under=under)["curve"]
    expected = pvlab.fit(curve, model).circuit.current(drawn["voltage"])
    assert drawn["current"] == pytest.approx(expected, abs=1e-8)


def test_an_unknown_area_gives_no_efficiency_on_the_page_or_in_the_workbook(ask, client):
    dropped = client.post("/api/drop?name=a.csv", data=as_csv(made_curve())).json["dropped"]
    start = sliders(ask("positions", dropped=dropped))
    view = ask("simulate", **start)
    assert number(view["key_points"]["p_mp"]) == pytest.approx(true_key_points()["p_mp"], rel=1e-3)
    assert view["key_points"]["efficiency"] == "unknown"
    assert [notice["code"] for notice in view["warnings"]] == ["unknown-efficiency"]
    book = openpyxl.load_workbook(io.BytesIO(client.post("/api/workbook", json=start).data))
    assert dict(zip(*book["Key points"].values, strict=True))["efficiency"] is None


def test_the_second_diode_that_is_offered_costs_a_little_power(ask, store):
    start = ask("positions", run=store.add([made_curve()]).id)
    two = ask("simulate", values=start["values"] | start["second_diode"])["key_points"]
    assert 0.9 < number(two["p_mp"]) / true_key_points()["p_mp"] < 0.995


def test_a_module_taken_for_one_cell_does_not_set_the_sliders(ask, store):
    run = store.add([made_curve(cells=60)]).id
    assert "number of cells" in ask("positions", 400, run=run, settings={"cells": 1})["error"]
