"""Whether a run's writer is alive: it holds a lock, which the system frees when it dies."""

import sys
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from pvlab.store.info import JOURNAL_SUFFIX, RUN_SUFFIX

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


def claim(run: Path) -> BaseFileLock | None:
    """The lock on a run, or None if a living process has it."""
    lock = FileLock(run.with_suffix(".lock"), thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return None
    return lock


def is_held(run: Path) -> bool:
    """Whether a living process has the lock, for one who may only read the store."""
    try:
        with run.with_suffix(".lock").open("rb") as file:
            if sys.platform == "win32":
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError | PermissionError)
    return False


def release(run: Path, lock: BaseFileLock) -> None:
    """Give the lock up, and clear away what is no longer needed."""
    leftovers = [".reserve", ".partial"]
    if run.with_suffix(RUN_SUFFIX).exists():
        leftovers.append(JOURNAL_SUFFIX)
    for suffix in leftovers:
        # Windows refuses while a viewer reads the journal. The next command tries again.
        with suppress(OSError):
            run.with_suffix(suffix).unlink()
    lock.release()
    if not run.with_suffix(JOURNAL_SUFFIX).exists():
        with suppress(OSError):
            run.with_suffix(".lock").unlink()
