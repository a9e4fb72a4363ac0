"""HDF5 opened with distrust: no link or outside storage is followed, and sizes are bounded."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5g, h5l, h5s, h5t, h5z

from pvlab.store.info import RunFileError, require_known_format
from pvlab.store.layout import FORMAT_NAME

MAX_ROWS = 2_000_000_000
MAX_READ_BYTES = 256 * 2**20
# Deflate packs about 1000 to 1 at best. A dataset that claims more is a hollow shell.
_MAX_EXPANSION = 1100
_FILTERS = (h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32)
_SYMPTOMS = {
    "file signature not found": "it is not HDF5",
    "truncated file": "it is cut short",
    "checksum": "a checksum does not match",
    "filter returned failure": "a checksum does not match",
}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file makes HDF5 or the parsers raise into one clear error."""
    try:
        yield
    except RunFileError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        reason = "there is no such file" if not path.exists() else "it cannot be opened"
        raise RunFileError(f"Cannot read {path}: {reason}.") from error
    except (
        OSError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RuntimeError,
    ) as error:
        reasons = (plain for sign, plain in _SYMPTOMS.items() if sign in str(error))
        reason = next(reasons, str(error).rstrip("."))
        raise RunFileError(
            f"{path} is damaged or is not a pvlab run ({reason}). Restore it from a copy."
        ) from error


def entry_of(file: h5py.File, path: Path) -> "Node":
    """The run's group, once the file has shown that it is ours and not too new."""
    attributes = file.attrs
    if "format" not in attributes or "format_version" not in attributes:
        raise _foreign(path)
    if attributes.get_id("format_version").dtype.kind not in "iu":
        raise ValueError("its format version is not a whole number")
    # A version that is too new is reported first: a later format may change all the rest.
    require_known_format(int(attributes["format_version"]), path)
    if _text(attributes, "format") != FORMAT_NAME:
        raise _foreign(path)
    return Node(file.id, path, file.id.get_filesize()).group("entry")


def _foreign(path: Path) -> RunFileError:
    return RunFileError(
        f"{path} is an HDF5 file, but not a pvlab run. Save its curves as CSV to read them."
    )


def _text(attributes: h5py.AttributeManager, name: str) -> str | None:
    if name not in attributes or attributes.get_id(name).dtype.kind != "S":
        return None
    return bytes(attributes[name]).decode("utf-8", "replace")


def _elsewhere(path: Path, name: str) -> RunFileError:
    return RunFileError(
        f"{path} has {name!r} as a link to data elsewhere. pvlab writes no links and follows none."
    )


@lru_cache(maxsize=256)
def _memory_type(dtype: np.dtype[Any]) -> Any:
    return h5t.py_create(dtype)


class Node:
    """A group. h5py's low-level calls open a short run in a third of the time of its usual ones."""

    def __init__(self, handle: Any, path: Path, file_size: int) -> None:
        self._handle, self.path, self.file_size = handle, path, file_size
        self._opened: dict[str, Any] = {}

    def names(self) -> list[str]:
        names: list[bytes] = []
        self._handle.links.iterate(names.append)
        return [name.decode("utf-8", "replace") for name in names]

    def group(self, name: str) -> "Node":
        if name not in self._opened:
            handle = h5g.open(self._handle, self._own(name))
            self._opened[name] = Node(handle, self.path, self.file_size)
        group: Node = self._opened[name]
        return group

    def vector(self, name: str, kinds: str = "fiu") -> "Vector":
        if name not in self._opened:
            self._opened[name] = Vector(h5d.open(self._handle, self._own(name)), name, self, kinds)
        vector: Vector = self._opened[name]
        return vector

    def json_object(self, name: str) -> dict[str, Any]:
        return dict(json.loads(self.vector(name, "S").read(0, 1)[0]))

    def _own(self, name: str) -> bytes:
        links, key = self._handle.links, name.encode()
        if not links.exists(key):
            raise ValueError(f"it has no {name!r}")
        if links.get_info(key).type != h5l.TYPE_HARD:
            raise _elsewhere(self.path, name)
        return key


class Vector:
    """A one-dimensional dataset whose numbers are all in this file."""

    def __init__(self, handle: Any, name: str, owner: Node, kinds: str) -> None:
        self._handle, self._name, self._path = handle, name, owner.path
        properties = handle.get_create_plist()
        layout = properties.get_layout()
        if layout == h5d.VIRTUAL or properties.get_external_count():
            raise _elsewhere(self._path, name)
        self._space, self._dtype = handle.get_space(), handle.dtype
        shape = self._space.shape
        if len(shape) != 1 or self._dtype.kind not in kinds:
            raise ValueError(f"{name!r} has the wrong shape or type")
        self._memory_type = _memory_type(self._dtype)
        filters = (properties.get_filter(n)[0] for n in range(properties.get_nfilters()))
        if not set(filters) <= set(_FILTERS):
            raise ValueError(f"{name!r} is packed in a way that pvlab does not use")
        self.length = int(shape[0])
        if self.length > MAX_ROWS:
            raise RunFileError(
                f"{self._path} has {self.length:,} values in {name!r}, over the limit of "
                f"{MAX_ROWS:,}."
            )
        self._require_readable(properties.get_chunk()[0] if layout == h5d.CHUNKED else 1)
        if self.length * self._dtype.itemsize > _MAX_EXPANSION * owner.file_size:
            raise RunFileError(
                f"{self._path} claims {self.length:,} values in {name!r}, over the limit of what "
                "a file of its size can hold. Restore it from a copy."
            )

    def long_name(self) -> str | None:
        return _text(h5py.Dataset(self._handle).attrs, "long_name")

    def read(self, start: int, stop: int, step: int = 1) -> Any:
        if not 0 <= start <= stop <= self.length:
            raise ValueError(f"{self._name!r} has no rows {start} to {stop}")
        count = len(range(start, stop, step))
        self._require_readable(count)
        values = np.zeros(count, self._dtype)
        if count == self.length:
            self._handle.read(h5s.ALL, h5s.ALL, values, self._memory_type)
        elif count:
            self._space.select_hyperslab((start,), (count,), (step,))
            self._handle.read(h5s.create_simple((count,)), self._space, values, self._memory_type)
        return values

    def _require_readable(self, rows: int) -> None:
        if (size := rows * self._dtype.itemsize) > MAX_READ_BYTES:
            raise RunFileError(
                f"{self._path} has {size / 2**20:,.0f} MB of {self._name!r} in one piece, "
                f"over the limit of {MAX_READ_BYTES // 2**20} MB."
            )
