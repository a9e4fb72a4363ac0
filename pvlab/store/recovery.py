"""Makes a run of a journal whose writer died."""

from pathlib import Path
from typing import Literal

from pvlab.errors import Notice
from pvlab.store.index import remember
from pvlab.store.info import RUN_SUFFIX, RunFileError, RunInfo, StoreError
from pvlab.store.ownership import claim, release


def recover(journal: Path) -> tuple[RunInfo, Notice] | Literal["live"] | None:
    """The recovered run; "live" if it is still being written; None if there was nothing to keep."""
    try:
        lock = claim(journal)
    except OSError as error:
        return _in_place(journal, error.strerror)
    if lock is None:
        return "live" if journal.exists() else None
    try:
        return _transcribed(journal)
    except StoreError as error:
        return _in_place(journal, getattr(error.__cause__, "strerror", None))
    except OSError as error:
        raise RunFileError(f"Cannot read {journal}: {error.strerror}.") from error
    finally:
        release(journal, lock)


def _transcribed(journal: Path) -> tuple[RunInfo, Notice] | None:
    path = journal.with_suffix(RUN_SUFFIX)
    if path.exists() or not journal.exists():
        return None
    with journal.open("rb") as lines:
        empty = not lines.readline().endswith(b"\n") and lines.tell() < 4096
    if empty:
        journal.unlink()
        return None
    from pvlab.store.entries import transcribe
    from pvlab.store.writer import writing

    with journal.open("rb") as lines, writing(path) as writer:
        info = transcribe(lines, writer, path, by_owner=False)
    remember(info)
    message = f"Run {info.id} was left unfinished. Its {info.points} points are recovered."
    return info, Notice("run-recovered", message)


def _in_place(journal: Path, reason: str | None) -> tuple[RunInfo, Notice] | None:
    """In a store that is read-only or full, the journal itself stands for the run."""
    if journal.with_suffix(RUN_SUFFIX).exists() or not journal.exists():
        return None
    from pvlab.store.run import open_run

    with open_run(journal) as run:
        message = (
            f"Run {run.info.id} is unfinished, and the store cannot be written to ({reason}). "
            "It is read from its journal."
        )
        return run.info, Notice("run-unfinished", message)
