"""Curves from paths: data files, run files, stores and folders, in any mix."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pvlab.errors import InputError, PvlabError
from pvlab.formats.curves import read_data_file
from pvlab.formats.settings import ReadSettings
from pvlab.model.curve import Curve

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A file that gave no curves. The error's message names it."""

    source: str
    error: PvlabError


def read_curves(
    path: PathLike,
    *,
    columns: str | Sequence[str | int] | None = None,
    units: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    sign: str | None = None,
    decimal: str | None = None,
) -> list[Curve]:
    """Every curve of a data file, run file, store or folder."""
    settings = ReadSettings(columns=columns, units=units, sheet=sheet, sign=sign, decimal=decimal)
    return [curve for file in find_files([path]) for curve in read_file(file, settings)]


def stream_curves(
    paths: Iterable[PathLike], settings: ReadSettings | None = None
) -> Iterator[Curve | Unreadable]:
    """The curves in order, one file in memory at a time. A bad file does not stop the rest."""
    for file in find_files(paths):
        try:
            yield from read_file(file, settings)
        except PvlabError as error:
            yield Unreadable(str(file), error)


def find_files(paths: Iterable[PathLike]) -> list[Path]:
    """The files that the paths stand for, each once."""
    found: list[Path] = []
    for path in map(Path, paths):
        found += sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]
    return list(dict.fromkeys(found))


def read_file(path: Path, settings: ReadSettings | None = None) -> Iterator[Curve]:
    """The curves of one data file or run file."""
    try:
        yield from read_data_file(path, settings or ReadSettings())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None
