import math
import threading
import tracemalloc
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from pvlab.errors import Notice
from pvlab.store import writer
from pvlab.store.entries import follow
from pvlab.store.folder import Store
from pvlab.store.info import StoreError
from pvlab.store.run import open_run
from pvlab.store.sweep import Flag, Point, Sweep
from tests.store.helpers import assert_same_curve, cell, measure

NOON = datetime(2025, 3, 1, 12, tzinfo=UTC)


def test_a_run_keeps_everything_that_it_was_given(tmp_path):
    point = Point(7.5, 0.1, -0.7, -3.0, -1, Flag.DRIFT, 1e-4, 2e-4, 24.0, 990.0)
    sweep = Sweep(
        direction="reverse", device="Zelle µ", truth={"ideality": 1.2}, details={"a": [1]}
    )
    with Store(tmp_path).start(
        "sweep", simulated=True, started=NOON, bench_file="# Ω\n"
    ) as journal:
        journal.describe(instruments={"dmm": "HP,34401A"})
        journal.add_conditions(0.0, 20.0, None)
        journal.add_conditions(5.0, 21.0, 990.0, {"../back": 21.5})
        journal.begin_sweep(sweep)
        journal.add_point(point)
        journal.end_sweep(warnings=(Notice("halves-disagree", "They do."),))
        journal.add_tracking(Point(9.0, 0.4, -0.6))
        journal.add_fit({"record": "fit", "rmse": math.inf}, {"model": "auto"})
        journal.add_record("budget", {"curve": "0"})
        journal.warn(Notice("lamp-off", "It is."))

    with open_run(journal.info.path) as run:
        assert run.info == journal.info
        assert (run.info.status, run.info.points, run.info.duration) == ("complete", 2, 9.0)
        assert (run.info.devices, run.info.truth) == (("Zelle µ",), {"ideality": 1.2})
        assert (run.setup.bench_file, run.setup.instruments) == ("# Ω\n", {"dmm": "HP,34401A"})
        ((stored, points),) = run.sweeps()
        assert Point(**{name: column[0] for name, column in points.items()}) == point
        assert (stored.direction, stored.details) == ("reverse", {"a": [1]})
        assert stored.time == NOON + timedelta(seconds=7.5)
        assert stored.warnings == (Notice("halves-disagree", "They do."),)
        np.testing.assert_equal(
            run.conditions(),
            {
                "time": [0, 5],
                "temperature_c": [20, 21],
                "irradiance": [np.nan, 990],
                "thermometer ../back": [np.nan, 21.5],
            },
        )
        assert run.tracking()["current"].tolist() == [-0.6]
        assert list(run.fits()) == [{"record": "fit", "rmse": None, "settings": {"model": "auto"}}]
        assert list(run.records("budget")) == [{"record": "budget", "curve": "0"}]
        assert run.warnings() == [Notice("lamp-off", "It is.")]
    assert {path.name for path in tmp_path.iterdir()} == {".pvlab-index", journal.info.path.name}


def test_the_stored_curve_is_the_online_curve_to_the_last_bit(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_CHUNK_ROWS", 16)
    with Store(tmp_path).start("sweep") as journal:
        online = [measure(journal, cell(seed, 20 + seed), seed * 100) for seed in range(4)]
    with open_run(journal.info.path) as run:
        for stored, curve in zip(run.curves(), online, strict=True):
            assert_same_curve(stored, curve, ignoring=())
        assert [curve.name for curve in run.curves(1, 3)] == ["1", "2"]
    np.testing.assert_array_equal(online[0].current, cell(0, 20).current)


def test_flagged_and_missing_readings_stay_in_the_run_but_out_of_the_curve(tmp_path):
    with Store(tmp_path).start("sweep") as journal:
        journal.begin_sweep(Sweep(sigma_i=0.5))
        journal.add_point(Point(0, 0.0, 1.0, sigma_i=0.1, temperature_c=20))
        journal.add_point(Point(1, 0.1, 9.9e37, flags=Flag.OVERFLOW, temperature_c=90))
        journal.add_point(Point(2, math.nan, 1.0))
        journal.add_point(Point(3, 0.3, 0.9, flags=Flag.UNSETTLED, temperature_c=22))
        journal.add_point(Point(4, 0.4, 0.8))
        journal.revise_points(flags=[0, Flag.OVERFLOW, 0, Flag.UNSETTLED, Flag.SUSPECT])
        curve = journal.end_sweep()
    assert curve.voltage.tolist() == [0.0, 0.3]
    assert curve.sigma_i.tolist() == [0.1, 0.5]
    assert curve.temperature_c == 21
    with open_run(journal.info.path) as run:
        assert next(run.sweeps())[1]["current"].tolist() == [1.0, 9.9e37, 1.0, 0.9, 0.8]


def test_a_dimming_lamp_is_corrected_for_and_the_readings_are_kept(tmp_path):
    junction = np.linspace(0, 0.6, 13)
    light = np.linspace(1010, 990, 13)

    def terminals(irradiance):
        current = 2e-3 * irradiance - 1e-10 * np.expm1(junction / 0.0257)
        return junction - 0.05 * current, current

    with Store(tmp_path).start("sweep") as journal:
        journal.begin_sweep(Sweep(drift_photocurrent=2.0, drift_resistance=0.05))
        for voltage, current, irradiance in zip(*terminals(light), light, strict=True):
            journal.add_point(Point(0, voltage, current, irradiance=irradiance))
        curve = journal.end_sweep()
    np.testing.assert_allclose([curve.voltage, curve.current], terminals(1000), atol=1e-12)
    with open_run(journal.info.path) as run:
        np.testing.assert_array_equal(next(run.sweeps())[1]["current"], terminals(light)[1])


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), "aborted"), (OSError("link lost"), "failed")]
)
def test_an_exception_ends_the_run_with_its_points(tmp_path, error, status):
    with pytest.raises(type(error)), Store(tmp_path).start("sweep") as journal:
        journal.begin_sweep(Sweep())
        journal.add_point(Point(0, 0.1, 1.0))
        raise error
    with Store(tmp_path).open("last") as run:
        assert (run.info.status, run.info.points) == (status, 1)
        assert [notice.code for notice in next(run.curves()).warnings] == ["sweep-incomplete"]


def test_readings_that_planned_a_sweep_are_kept_but_are_no_sweep_of_their_own(tmp_path):
    with Store(tmp_path).start("sweep") as journal:
        journal.begin_sweep(Sweep(provisional=True))
        journal.add_point(Point(0, 0.1, 1.0))
        measure(journal, cell())
        journal.begin_sweep(Sweep(provisional=True))
        journal.add_point(Point(99, 0.2, 1.0))
    with open_run(journal.info.path) as run:
        assert [(curve.name, len(curve)) for curve in run.curves()] == [("0", 40), ("1", 1)]
        assert next(run.log("probes"))["voltage"].tolist() == [0.1]


def test_a_run_that_ends_before_its_first_reading_opens(tmp_path):
    with Store(tmp_path).start("sweep") as journal:
        journal.begin_sweep(Sweep())
    with open_run(journal.info.path) as run:
        assert [len(curve) for curve in run.curves()] == [0]
        assert len(run.conditions()["time"]) == len(run.tracking()["voltage"]) == 0


def test_a_finished_run_takes_no_more(tmp_path):
    with Store(tmp_path).start("log") as journal:
        journal.finish("aborted", "Enough.")
    assert journal.info.status == "aborted"
    with pytest.raises(StoreError, match="finished"):
        journal.add_conditions(0, 25)


def test_a_viewer_follows_a_live_run_without_disturbing_it(tmp_path):
    store = Store(tmp_path)
    with store.start("sweep") as journal:
        journal.begin_sweep(Sweep())
        journal.add_point(Point(0, 0.1, 1.0))
        listing = store.listing()
        assert (listing.runs, listing.live) == ([], [journal.path])
        entries, position = follow(journal.path)
        assert [kind for kind, _ in entries] == ["start", "setup", "sweep", "point"]
        journal.add_point(Point(1, 0.2, 0.9))
        ((kind, row),), position = follow(journal.path, position)
        assert (kind, row[:3]) == ("point", [1, 0.2, 0.9])
        assert follow(journal.path, position) == ([], position)
        with open_run(journal.path) as snapshot:
            assert len(next(snapshot.curves())) == 2
    assert [(run.status, run.points) for run in store.runs()] == [("complete", 2)]


def test_fits_from_another_thread_do_not_garble_the_journal(tmp_path):
    with Store(tmp_path).start("sweep") as journal:
        fitter = threading.Thread(
            target=lambda: [journal.add_fit({"curve": str(n)}, {}) for n in range(300)]
        )
        fitter.start()
        measure(journal, cell(points=300))
        fitter.join()
    with open_run(journal.info.path) as run:
        assert (run.info.points, len(list(run.fits())), run.warnings()) == (300, 300, [])


def test_memory_does_not_grow_with_the_length_of_a_run(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_CHUNK_ROWS", 256)

    def peak(sweeps):
        curve = cell(points=30)
        tracemalloc.start()
        with Store(tmp_path).start("sweep") as journal:
            for number in range(sweeps):
                measure(journal, curve, number * 30)
                for time in range(10):
                    journal.add_conditions(time, 25.0, 1000.0)
            tracemalloc.reset_peak()
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(writer, "_CHUNK_TEXT", 2048)
    short, long = peak(30), peak(150)
    assert long < 1.5 * short
