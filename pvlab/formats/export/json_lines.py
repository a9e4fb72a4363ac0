"""JSON exports: one record a line, as `--json` prints them. A `points` record is a whole curve."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from pvlab.errors import InputError, Notice
from pvlab.model.curve import Curve
from pvlab.records import jsonable

MAX_LINE_BYTES = 256 * 2**20
_FIELDS = tuple(f.name for f in fields(Curve) if f.name not in ("source", "name"))


def json_text(records: Iterable[Mapping[str, Any]]) -> str:
    return "".join([_line(record) + "\n" for record in records])


def _line(record: Mapping[str, Any]) -> str:
    # Python's own encoder would take half as long as the fit did.
    try:
        line = to_json(record, inf_nan_mode="null", fallback=jsonable)
        if line.isascii() and b"\x7f" not in line:
            return line.decode()
    except PydanticSerializationError:
        pass  # A file name that is not Unicode.
    return json.dumps(jsonable(record), allow_nan=False, separators=(",", ":"))


def points_record(curve: Curve) -> dict[str, Any]:
    described = {name: getattr(curve, name) for name in _FIELDS}
    return {"record": "points", "source": curve.source, "curve": curve.name, **described}


def is_ours(head: bytes) -> bool:
    """Whether a file that starts with these bytes holds pvlab's records."""
    return head.removeprefix(b"\xef\xbb\xbf").startswith(b'{"record"')


def read_points(path: Path) -> Iterator[Curve]:
    """The curves of a JSON export, exactly as they were written."""
    found = False
    with path.open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), b""), 1):
            try:
                record = json.loads(line) if line.strip() else {}
                curve = _curve(record, path) if record.get("record") == "points" else None
            except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
                raise InputError(
                    f"{path}, line {number}, is not a record as pvlab writes them "
                    f"({str(error).rstrip('.')}). Export it again."
                ) from None
            if curve is not None:
                found = True
                yield curve
    if not found:
        raise InputError(f"{path} holds results but no curves. `pvlab export` writes both.")


def _curve(record: Mapping[str, Any], path: Path) -> Curve:
    given = {name: record[name] for name in _FIELDS if record.get(name) is not None}
    if "time" in given:
        given["time"] = datetime.fromisoformat(given["time"])
    if "device" in given:
        given["device"] = str(given["device"])
    notices = given.get("warnings", ())
    given["warnings"] = tuple(Notice(str(w["code"]), str(w["message"])) for w in notices)
    given["details"] = {"exported_from": record["source"], **given.get("details", {})}
    return Curve(**given, source=str(path), name=str(record["curve"]))
