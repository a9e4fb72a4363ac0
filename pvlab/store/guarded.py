"""HDF5 opened with distrust: no link or outside storage is followed, and sizes are bounded."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
from h5py import h5d, h5z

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


def entry_of(file: h5py.File, path: Path) -> h5py.Group:
    """The run's group, once the file has shown that it is ours and not too new."""
    # A version that is too new is reported first: a later format may change all the rest.
    if "format" not in file.attrs or ("format_version" not in file.attrs):
        raise _foreign(path)
    if file.attrs.get_id("format_version").dtype.kind not in "iu":
        raise ValueError("its format version is not a whole number")
    require_known_format(int(file.attrs["format_version"]), path)
    if text_attribute(file, "format") != FORMAT_NAME:
        raise _foreign(path)
    return member(file, "entry", path)


def _foreign(path: Path) -> RunFileError:
    return RunFileError(
        f"{path} is an HDF5 file, but not a pvlab run. Save its curves as CSV to read them."
    )


def text_attribute(owner: h5py.HLObject, name: str) -> str | None:
    if name not in owner.attrs or owner.attrs.get_id(name).dtype.kind != "S":
        return None
    return bytes(owner.attrs[name]).decode("utf-8", "replace")


def member(group: h5py.Group, name: str, path: Path) -> Any:
    link = group.get(name, getlink=True)
    if link is None:
        raise ValueError(f"it has no {name!r} in {group.name}")
    if not isinstance(link, h5py.HardLink):
        raise _elsewhere(path, name)
    return group[name]


def _elsewhere(path: Path, name: str) -> RunFileError:
    return RunFileError(
        f"{path} has {name!r} as a link to data elsewhere. pvlab writes no links and follows none."
    )


class Vector:
    """A one-dimensional dataset whose numbers are all in this file."""

    def __init__(self, group: h5py.Group, name: str, path: Path, kinds: str = "fiu") -> None:
        self.dataset = dataset = member(group, name, path)
        self._path, self._name = path, name
        properties = dataset.id.get_create_plist()
        if properties.get_layout() == h5d.VIRTUAL or properties.get_external_count():
            raise _elsewhere(path, name)
        if dataset.ndim != 1 or dataset.dtype.kind not in kinds:
            raise ValueError(f"{name!r} has the wrong shape or type")
        if any(
            properties.get_filter(n)[0] not in _FILTERS for n in range(properties.get_nfilters())
        ):
            raise ValueError(f"{name!r} is packed in a way that pvlab does not use")
        self.length, self._width = int(dataset.shape[0]), int(dataset.dtype.itemsize)
        if self.length > MAX_ROWS:
            raise RunFileError(
                f"{path} has {self.length:,} values in {name!r}, over the limit of {MAX_ROWS:,}."
            )
        self._require_readable((dataset.chunks or (1,))[0])
        if self.length * self._width > _MAX_EXPANSION * group.file.id.get_filesize():
            raise RunFileError(
                f"{path} claims {self.length:,} values in {name!r}, over the limit of what a file "
                "of its size can hold. Restore it from a copy."
            )

    def read(self, start: int, stop: int, step: int = 1) -> Any:
        if not 0 <= start <= stop <= self.length:
            raise ValueError(f"{self._name!r} has no rows {start} to {stop}")
        self._require_readable((stop - start) // step)
        return self.dataset[start:stop:step]

    def _require_readable(self, rows: int) -> None:
        if rows * self._width > MAX_READ_BYTES:
            raise RunFileError(
                f"{self._path} has {rows * self._width / 2**20:,.0f} MB of {self._name!r} in one "
                f"piece, over the limit of {MAX_READ_BYTES // 2**20} MB."
            )


def json_object(group: h5py.Group, name: str, path: Path) -> dict[str, Any]:
    return dict(json.loads(Vector(group, name, path, "S").read(0, 1)[0]))
