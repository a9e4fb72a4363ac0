"""How a command opens its store."""

from pathlib import Path

from pvlab.cli.output import warn
from pvlab.store.folder import Store


def open_store(path: Path) -> Store:
    """The store, with any run whose writer died recovered, and the user told."""
    store = Store(path)
    for notice in store.recover().notices:
        warn(notice)
    return store
