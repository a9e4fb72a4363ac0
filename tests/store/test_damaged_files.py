import random

import h5py
import numpy as np
import pytest

from pvlab import InputError
from pvlab.store import guarded
from pvlab.store.folder import Store
from pvlab.store.run import open_run
from tests.store.helpers import assert_same_curve, cell, measure


@pytest.fixture
def path(tmp_path):
    with Store(tmp_path).start("sweep") as journal:
        journal.add_conditions(0, 25.0, 1000.0)
        measure(journal, cell())
    return journal.info.path


def read(path):
    with open_run(path) as run:
        run.verify()
        return list(run.curves())


def test_any_hdf5_reader_finds_the_points_their_units_and_a_plot(path):
    with h5py.File(path) as file:
        entry = file[file.attrs["default"]]
        plot = entry[entry.attrs["default"]]
        assert plot.attrs["NX_class"] == b"NXdata"
        assert plot[plot.attrs["signal"]].attrs["units"] == b"A"
        np.testing.assert_array_equal(plot[plot.attrs["axes"]], cell().voltage)
        assert entry["sweeps/offsets"][:].tolist() == [0, 40]


def test_a_foreign_file_is_named_as_such(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["voltage"] = [1.0]
    with pytest.raises(InputError, match=r"other\.h5 is an HDF5 file, but not a pvlab run"):
        read(tmp_path / "other.h5")


def test_a_newer_format_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
        del file["entry"]
    with pytest.raises(InputError, match=r"format 2.*Upgrade pvlab"):
        read(path)


@pytest.mark.parametrize("kept", [0, 4, 600, -1])
def test_a_file_that_is_cut_short_is_refused(path, kept):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="damaged"):
        read(path)


@pytest.mark.parametrize("how", ["external link", "soft link", "group", "raw file", "virtual"])
def test_data_elsewhere_is_not_followed(path, tmp_path, how):
    other, raw = str(tmp_path / "other.h5"), tmp_path / "raw"
    raw.write_bytes(bytes(320))
    with h5py.File(other, "w") as file:
        file["v"] = np.zeros(40)
    with h5py.File(path, "r+") as file:
        points = file["entry/points"]
        del points["voltage"]
        if how == "external link":
            points["voltage"] = h5py.ExternalLink(other, "v")
        elif how == "soft link":
            file["out"] = h5py.ExternalLink(other, "v")
            points["voltage"] = h5py.SoftLink("/out")
        elif how == "group":
            del file["entry/points"]
            file["entry/points"] = h5py.ExternalLink(other, "/")
        elif how == "raw file":
            points.create_dataset("voltage", (40,), "f8", external=[(str(raw), 0, 320)])
        else:
            layout = h5py.VirtualLayout((40,), "f8")
            layout[:] = h5py.VirtualSource(other, "v", (40,))
            points.create_virtual_dataset("voltage", layout)
    with pytest.raises(InputError, match="follows none"):
        read(path)


@pytest.mark.parametrize("rows", [10**8, 10**12])
def test_a_huge_empty_dataset_is_refused_unread(path, rows):
    with h5py.File(path, "r+") as file:
        for column in file["entry/points"].values():
            column.resize((rows,))
        file["entry/sweeps/offsets"][1] = rows
    with pytest.raises(InputError, match="over the limit"):
        read(path)


def test_a_sweep_over_the_limit_is_refused(path, monkeypatch):
    with open_run(path) as run:
        monkeypatch.setattr(guarded, "MAX_READ_BYTES", 100)
        with pytest.raises(InputError, match="over the limit"):
            list(run.curves())


@pytest.mark.parametrize("offsets", [[0, 41], [30, 10], [-5, 40]])
def test_offsets_that_miss_the_points_are_refused(path, offsets):
    with h5py.File(path, "r+") as file:
        file["entry/sweeps/offsets"][:] = offsets
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_a_changed_byte_gives_an_error_or_the_right_curve(path):
    original, (expected,), rng = path.read_bytes(), read(path), random.Random(0)
    refused = 0
    for _ in range(120):
        content = bytearray(original)
        content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        path.write_bytes(content)
        try:
            (curve,) = read(path)
        except InputError:
            refused += 1
        else:
            assert_same_curve(curve, expected)
    assert refused > 40
