"""A store: a folder with one file a run. NumPy and HDF5 load only when a run is opened."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvlab import __version__
from pvlab.errors import InputError, Notice, PvlabError
from pvlab.store.index import INDEX_NAME, remember, summaries
from pvlab.store.info import JOURNAL_SUFFIX, RUN_SUFFIX, RunInfo, Setup, StoreError

if TYPE_CHECKING:
    from pvlab.model.curve import Curve
    from pvlab.store.journal import Journal
    from pvlab.store.run import Run

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_JOURNAL_SIGNATURE = b'["start",{"format_version":'
_WORKING_FILE = re.compile(r"(\d{8}-\d{6}-[\w-]+)\.(lock|reserve|partial|journal)")
_SOFTWARE = f"pvlab {__version__}"


@dataclass(frozen=True)
class Listing:
    """A store's runs, oldest first; the journals still being written; and what was met."""

    runs: list[RunInfo]
    live: list[Path]
    notices: list[Notice]


class Store:
    """The runs in a folder. Using it first recovers those whose writer died."""

    def __init__(self, path: str | os.PathLike[str] = "runs") -> None:
        self.path = Path(path)

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def runs(self) -> list[RunInfo]:
        """Every run that can be read, oldest first."""
        return self.listing().runs

    def listing(self) -> Listing:
        recovery = self.recover()
        names = [name for name in self._names() if name.endswith(RUN_SUFFIX) and name[0] != "."]
        runs, problems = summaries(self.path, names)
        runs += [info for info in recovery.runs if info.path.suffix == JOURNAL_SUFFIX]
        runs.sort(key=lambda info: info.started)
        return Listing(runs, recovery.live, recovery.notices + problems)

    def find(self, run: str | os.PathLike[str]) -> Path:
        """The file of a run, from its id, a unique prefix of it, "last" or a path."""
        return self.find_all([run])[0]

    def find_all(self, runs: Iterable[str | os.PathLike[str]]) -> list[Path]:
        """The files of several runs. The path of a store stands for all of its runs."""
        listing = None
        paths = []
        for run in map(os.fspath, runs):
            if run != "last" and Path(run).is_file():
                paths.append(Path(run))
            elif run != "last" and is_store(Path(run)):
                paths += [info.path for info in Store(run).runs()]
            else:
                listing = listing or self.listing()
                paths.append(self._match(run, listing))
        return list(dict.fromkeys(paths))

    def open(self, run: str | os.PathLike[str] = "last") -> "Run":
        from pvlab.store.run import open_run

        return open_run(self.find(run))

    def start(
        self,
        command: str,
        *,
        simulated: bool = False,
        device: str | None = None,
        started: datetime | None = None,
        **setup: Any,
    ) -> "Journal":
        """Begin a run. `setup` holds the fields of `Setup`. Point times count from `started`."""
        from pvlab.store.journal import Journal

        self.recover()
        devices = (device,) if device else ()
        info = self._new_run(command, started, simulated=simulated, devices=devices)
        try:
            return Journal(info, Setup(software=_SOFTWARE, **setup))
        except OSError as error:
            raise self._unwritable(error) from error

    def add(
        self, curves: Iterable["Curve"], *, imported: Mapping[str, Any] | None = None
    ) -> RunInfo:
        """Keep curves as one new run."""
        from pvlab.store.ownership import claim, release
        from pvlab.store.sweep import from_curve
        from pvlab.store.writer import writing

        label = Path(imported["name"]).stem if imported else ""
        info = self._new_run("import", None, label, imported=imported)
        try:
            lock = claim(info.path)
        except OSError as error:
            raise self._unwritable(error) from error
        if lock is None:
            raise StoreError(f"Another process is writing {info.path}.")
        try:
            with writing(info.path) as writer:
                for curve in curves:
                    writer.add_sweep(*from_curve(curve))
                info = writer.close(info, Setup(software=_SOFTWARE))
        finally:
            release(info.path, lock)
        remember(info)
        return info

    def recover(self) -> Listing:
        """Make a run of each journal whose writer is dead. Returns only those runs."""
        found = Listing([], [], [])
        matches = (_WORKING_FILE.fullmatch(name) for name in self._names())
        for stem in sorted({match[1] for match in matches if match}):
            from pvlab.store.recovery import recover

            journal = self.path / f"{stem}{JOURNAL_SUFFIX}"
            try:
                outcome = recover(journal)
            except PvlabError as error:
                found.notices.append(Notice("unreadable-run", str(error)))
                continue
            if outcome == "live":
                found.live.append(journal)
            elif isinstance(outcome, tuple):
                found.runs.append(outcome[0])
                found.notices.append(outcome[1])
        return found

    def _names(self) -> list[str]:
        try:
            return os.listdir(self.path)  # noqa: PTH208 - thousands of Paths are slow to make
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(
                f"Cannot read the store {self.path}: {error.strerror}. "
                "Name a folder of runs with --store."
            ) from error

    def _match(self, run: str, listing: Listing) -> Path:
        if run == "last" and listing.runs:
            return listing.runs[-1].path
        named = [info for info in listing.runs if run in (info.id, info.path.stem)]
        matches = named or [info for info in listing.runs if run and info.id.startswith(run)]
        if len(matches) == 1 or named:
            return matches[0].path
        if matches:
            some = ", ".join(info.id for info in matches[-3:])
            raise InputError(f"{len(matches)} runs begin with {run!r}, such as {some}. Give more.")
        if any(run == "last" or journal.stem.startswith(run) for journal in listing.live):
            raise InputError(f"Run {run!r} is still being measured. Ask again when it has ended.")
        with suppress(OSError):
            # A file that the listing could not read: opening it will say why.
            if (unreadable := self.path / f"{run}{RUN_SUFFIX}").is_file():
                return unreadable
        if not listing.runs:
            missing = "" if run == "last" else f"There is no run or file {run!r}. "
            raise InputError(f"{missing}{no_runs(self.path)}")
        raise InputError(f"There is no run {run!r} in {self.path}. `pvlab runs` lists them.")

    def _new_run(
        self, command: str, started: datetime | None, label: str = "", **fields: Any
    ) -> RunInfo:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unwritable(error) from error
        started = (started or datetime.now()).astimezone()
        words = re.findall("[A-Za-z0-9]+", label[:32])
        while True:
            name = "-".join([f"{started:%Y%m%d-%H%M%S}", os.urandom(2).hex(), *words])
            path = self.path / f"{name}{RUN_SUFFIX}"
            if not path.exists() and not path.with_suffix(JOURNAL_SUFFIX).exists():
                break
        return RunInfo(
            id=name, path=path, status="complete", command=command, started=started, **fields
        )

    def _unwritable(self, error: OSError) -> StoreError:
        return StoreError(
            f"Cannot write to the store {self.path}: {error.strerror or error}. "
            "Choose another folder with --store."
        )


def no_runs(store: Path) -> str:
    return (
        f"The store {store} has no runs. Make one with `pvlab sweep` or `pvlab import`, "
        "or name another store with --store."
    )


def is_run_file(path: Path) -> bool:
    """Whether `open_run` should have this file: it is HDF5 or a journal, by name or content."""
    if path.suffix.lower() in (RUN_SUFFIX, ".hdf5"):
        return True
    try:
        with path.open("rb") as file:
            return file.read(32).startswith((_HDF5_SIGNATURE, _JOURNAL_SIGNATURE))
    except OSError:
        return False


def is_store_file(path: Path) -> bool:
    """Whether this is a store's index or a file of a run under way, which a search should skip."""
    return path.name.startswith(INDEX_NAME) or bool(_WORKING_FILE.fullmatch(path.name))


def is_store(path: Path) -> bool:
    """Whether this is a folder that holds runs."""
    try:
        return any(p.suffix == RUN_SUFFIX or is_store_file(p) for p in path.iterdir())
    except OSError:
        return False
