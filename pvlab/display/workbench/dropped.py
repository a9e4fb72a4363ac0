"""The curves of files dropped on the page. They stay in memory, and never reach the store."""

import re
import secrets
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock

from werkzeug.utils import secure_filename

from pvlab.errors import InputError, PvlabError
from pvlab.formats.settings import ReadSettings
from pvlab.inputs import read_file
from pvlab.model.curve import Curve

MOST_BYTES = 32 * 2**20
_MOST_FILES = 50
_MOST_POINTS = 10_000_000


class Dropped:
    """The latest files, each under a key."""

    def __init__(self) -> None:
        self._files: dict[str, list[Curve]] = {}
        self._mutex = Lock()

    def add(self, name: str, content: bytes, reading: ReadSettings) -> str:
        curves, key = _read(name, content, reading), secrets.token_hex(8)
        with self._mutex:
            self._files[key] = curves
            while len(self._files) > _MOST_FILES or self._points() > _MOST_POINTS:
                del self._files[next(iter(self._files))]
        return key

    def curves(self, key: str) -> list[Curve]:
        if curves := self._files.get(key):
            return curves
        raise InputError("That file is no longer held. Drop it on the page again.")

    def _points(self) -> int:
        return sum(len(curve) for curves in self._files.values() for curve in curves)


def _read(name: str, content: bytes, reading: ReadSettings) -> list[Curve]:
    # The reader takes hints from a file's name, so the copy keeps what is safe of it.
    suffix = re.search(r"(\.[A-Za-z0-9]{1,8})?\Z", name)
    assert suffix
    stem = secure_filename(name[: suffix.start()])[:80] or "file"
    curves, points = [], 0
    with TemporaryDirectory(prefix="pvlab-") as folder:
        path = Path(folder, stem + suffix[0])
        path.write_bytes(content)
        try:
            for curve in read_file(path, reading):
                curves.append(replace(curve, source=name))
                points += len(curve)
                if points > _MOST_POINTS:
                    raise InputError(f"{name} has too many points for a page. Use `pvlab fit`.")
        except PvlabError as error:
            raise InputError(str(error).replace(str(path), name)) from error
    if not curves:
        raise InputError(f"{name} holds no I-V curve.")
    return curves
