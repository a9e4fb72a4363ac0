import errno
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from pvlab.store import recovery
from pvlab.store.folder import Store
from pvlab.store.info import StoreError
from pvlab.store.run import open_run
from pvlab.store.sweep import Point, Sweep
from tests.store.helpers import cell, measure

WRITER = """
import sys
from pvlab.store.folder import Store
from pvlab.store.sweep import Point, Sweep
number = 0
while True:
    with Store(sys.argv[1]).start("sweep") as journal:
        journal.begin_sweep(Sweep())
        for _ in range(int(sys.argv[2])):
            journal.add_point(Point(0.0, float(number), 1.0))
            print(number, flush=True)
            number += 1
"""


def writer(folder, points, preamble=""):
    command = [sys.executable, "-c", preamble + WRITER, str(folder), str(points)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def stored_voltages(folder):
    voltages = []
    for info in Store(folder).runs():
        with open_run(info.path) as run:
            voltages += [int(voltage) for curve in run.curves() for voltage in curve.voltage]
    return voltages


@pytest.fixture
def orphan(tmp_path):
    """The journal of a dead writer: one whole sweep of 40 points, and one point of the next."""
    with Store(tmp_path / "elsewhere").start("sweep") as journal:
        measure(journal, cell())
        journal.begin_sweep(Sweep())
        journal.add_point(Point(50, 0.1, 1.0))
        (tmp_path / "runs").mkdir()
        return Path(shutil.copy(journal.path, tmp_path / "runs"))


@pytest.mark.parametrize("seed", range(4))
def test_every_reported_point_outlives_a_kill(tmp_path, seed):
    with writer(tmp_path, 100) as process:
        reported = process.stdout.readline()
        time.sleep(random.Random(seed).uniform(0, 0.1))
        process.kill()
        reported += process.stdout.read()
    earlier = {path: path.read_bytes() for path in tmp_path.glob("*.h5")}
    stored = stored_voltages(tmp_path)
    assert stored == list(range(len(stored)))
    assert len(stored) - len(reported.split()) in (0, 1)
    assert all(path.read_bytes() == content for path, content in earlier.items())
    assert {path.suffix for path in tmp_path.iterdir()} <= {".h5", ".lock", ""}


def test_a_journal_is_left_alone_until_its_writer_dies(tmp_path):
    with writer(tmp_path, 10**9) as process:
        process.stdout.readline()
        listing = Store(tmp_path).listing()
        process.kill()
    assert (len(listing.live), listing.runs) == (1, [])
    assert [run.status for run in Store(tmp_path).runs()] == ["recovered"]


def test_the_next_command_recovers_a_run_and_says_so_once(cli, orphan):
    first, second = cli("runs", "--json"), cli("runs", "--json")
    assert [(run["status"], run["points"]) for run in first.records()] == [("recovered", 41)]
    assert "41 points are recovered" in first.err
    assert (second.out, second.err) == (first.out, "")


def test_a_torn_last_line_is_dropped_and_a_damaged_one_is_counted(orphan):
    lines = orphan.read_bytes().splitlines(keepends=True)
    lines[10] = lines[10].replace(b"-0.7", b"-0.8")
    orphan.write_bytes(b"".join(lines) + b'["point",[51,0.2')
    with Store(orphan.parent).open() as run:
        assert [len(curve) for curve in run.curves()] == [39, 1]
        assert [notice.code for notice in next(run.curves()).warnings] == ["journal-damaged"]
        assert [notice.message[:9] for notice in run.warnings()] == ["1 line(s)"]


def test_a_journal_that_cannot_be_understood_is_kept_and_reported(orphan):
    orphan.write_bytes(orphan.read_bytes().replace(b'"format_version":1', b'"format_version":2'))
    listing = Store(orphan.parent).listing()
    assert listing.runs == []
    assert "Upgrade pvlab" in listing.notices[0].message
    assert orphan.exists()


def test_a_mutated_journal_gives_a_run_or_a_notice(orphan, tmp_path):
    original, rng = orphan.read_bytes(), random.Random(0)
    for trial in range(25):
        content = bytearray(original)
        for _ in range(8):
            content[rng.randrange(len(content))] = rng.choice(b'0123456789e-",[]{}:\n\xffn')
        folder = tmp_path / str(trial)
        folder.mkdir()
        (folder / orphan.name).write_bytes(content)
        listing = Store(folder).listing()
        assert len(listing.notices) == 1
        assert listing.runs or (folder / orphan.name).exists()


def test_a_read_only_store_is_read_from_its_journal(orphan, monkeypatch):
    def refuse(path):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(recovery, "claim", refuse)
    store = Store(orphan.parent)
    assert "Read-only file system" in store.listing().notices[0].message
    with store.open("last") as run:
        assert (run.info.status, run.info.points) == ("recovered", 41)
    assert list(orphan.parent.iterdir()) == [orphan]
    with store.start("sweep") as journal:
        assert store.listing().live == [journal.path]


def test_a_journal_that_could_not_be_deleted_does_not_replace_its_run(tmp_path, monkeypatch):
    unlink = Path.unlink

    def as_on_windows(path, **options):
        if path.suffix == ".journal":
            raise PermissionError("A viewer has it open.")
        unlink(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", as_on_windows)
        with Store(tmp_path).start("sweep") as journal:
            measure(journal, cell())
    assert journal.path.exists()
    assert [run.status for run in Store(tmp_path).runs()] == ["complete"]
    assert not journal.path.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(("limit", "points"), [(9_000, 10**6), (9_000, 20), (90_000, 10**6)])
def test_a_full_disk_gives_a_clear_error_and_loses_no_point(tmp_path, limit, points):
    preamble = f"import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))\n"
    with writer(tmp_path, points, preamble) as process:
        reported, error = process.communicate()
    assert process.returncode == 1
    assert "StoreError: Cannot write" in error
    assert "The readings are kept in" in error
    assert stored_voltages(tmp_path) == list(map(int, reported.split()))


def test_what_a_full_disk_refused_is_written_once_there_is_room(tmp_path):
    class Full:
        def __init__(self, file):
            self.file, self.room = file, 10

        def write(self, data):
            if not self.room:
                raise OSError(errno.ENOSPC, "No space left on device")
            written, self.room = self.file.write(data[: self.room]), 0
            return written

    with (
        pytest.raises(StoreError, match="No space left"),
        Store(tmp_path).start("sweep") as journal,
    ):
        journal.begin_sweep(Sweep())
        file, journal._file = journal._file, Full(journal._file)
        try:
            journal.add_point(Point(0, 7.0, 1.0))
        finally:
            journal._file = file
    assert journal.info.status == "failed"
    assert stored_voltages(tmp_path) == [7]
