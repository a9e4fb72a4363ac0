"""A data file as tables of named columns, whatever they hold."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from pvlab.errors import InputError
from pvlab.formats import limits
from pvlab.formats.settings import ReadSettings
from pvlab.formats.tables.cells import find_separator
from pvlab.formats.tables.decoding import decode, plain, split_lines
from pvlab.formats.tables.facts import Fact
from pvlab.formats.tables.json_arrays import json_tables
from pvlab.formats.tables.labels import KEY_POINTS
from pvlab.formats.tables.table import Column, Table
from pvlab.formats.tables.text import text_tables
from pvlab.formats.tables.workbook import ARCHIVE, chosen_sheets, sheet_lines

__all__ = ["Column", "Table", "contents", "is_summary", "naming", "read_tables", "tables_in"]

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_SHARED_FACTS = 1000


def read_tables(path: str | os.PathLike[str], settings: ReadSettings | None = None) -> list[Table]:
    """Every table of numbers in a text file, a JSON file or a workbook.

    Raises:
        InputError: The file cannot be read, or has no such table.
    """
    with naming(path), np.errstate(all="ignore"):
        return tables_in(contents(Path(path)), settings or ReadSettings())


def tables_in(data: bytes, settings: ReadSettings) -> list[Table]:
    tables = _tables(data, settings)
    if not tables:
        raise InputError("found no table with two or more columns of numbers.")
    return tables


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Begin the message of any error in reading with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {error.strerror or error}.") from error


def is_summary(table: Table) -> bool:
    """Whether each row holds the key points of one curve."""
    quantities = {column.quantity for column in table.columns}
    return len(quantities & KEY_POINTS) > 1 and not table.find("voltage")


def _describes_others(table: Table) -> bool:
    """A summary, or one row of settings under their names."""
    return len(table) == 1 or is_summary(table)


def contents(path: Path) -> bytes:
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        # A pipe has no size, so the limit bounds the read instead.
        data = b"" if size > limits.FILE_BYTES else file.read(size or limits.FILE_BYTES + 1)
    if max(size, len(data)) > limits.FILE_BYTES:
        raise InputError(
            f"the file is larger than the limit of {limits.FILE_BYTES // 2**20} MB. Split it."
        )
    if not data.strip():
        raise InputError("the file is empty.")
    return data


def _tables(data: bytes, settings: ReadSettings) -> list[Table]:
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(
            "this is an old .xls workbook, or has a password. Save it as .xlsx or CSV."
        )
    if data.startswith(ARCHIVE):
        return _workbook_tables(data, settings)
    text, encoding = decode(data)
    if (tables := json_tables(text)) is not None:
        return tables
    lines = split_lines(text)
    layout = {"format": "text", "encoding": encoding}
    return _sharing_facts(*text_tables(lines, find_separator(lines), settings.decimal_mark, layout))


def _workbook_tables(data: bytes, settings: ReadSettings) -> list[Table]:
    tables: list[Table] = []
    notes: list[Fact] = []
    sheets = sheet_lines(data)
    wanted = chosen_sheets(list(sheets), settings.sheet)
    for name, written in sheets.items():
        lines = list(map(plain, written))
        # Text that was pasted into a sheet stands whole in its first column.
        separator = "\t" if any("\t" in line.strip() for line in lines) else find_separator(lines)
        layout = {"format": "workbook", "sheet": name}
        found, trailer = text_tables(lines, separator, settings.decimal_mark, layout)
        tables += _sharing_facts(found, trailer) if name in wanted else []
        if all(map(_describes_others, found)):
            notes += [*trailer, *(fact for table in found for fact in _facts_of(table))]
    if not tables:
        raise InputError(
            "found no table with two or more columns of numbers. If they are formulas, open the "
            "workbook and save it, so that it holds their values."
        )
    return [replace(table, facts=[*table.facts, *notes[:_SHARED_FACTS]]) for table in tables]


def _sharing_facts(tables: Sequence[Table], trailer: Sequence[Fact]) -> list[Table]:
    """Add to each table's own facts those of the summaries beside it, the file's head and its end.

    Key points are not taken from the head of the file, where they belong to the first table.
    """
    shared = []
    head: list[Fact] = []
    for index, table in enumerate(tables):
        facts = list(table.facts)
        for neighbour in (*tables[max(index - 1, 0) : index], *tables[index + 1 : index + 2]):
            if _describes_others(neighbour):
                facts += _facts_of(neighbour)
        following = tables[index + 1].facts if index + 1 < len(tables) else trailer
        facts += [fact for fact in following if fact.label.quantity in KEY_POINTS]
        facts += [fact for fact in (*head, *trailer) if fact.label.quantity not in KEY_POINTS]
        head = head or list(table.facts)
        shared.append(replace(table, facts=facts[:_SHARED_FACTS]))
    return shared


def _facts_of(summary: Table) -> list[Fact]:
    """Its columns, each as a key with several values, and the text above it."""
    columns = [column for column in summary.columns if column.quantity and column.count]
    values = [tuple(c.values[np.isfinite(c.values)].tolist()) for c in columns]
    texts = [" ".join(f"{value:g}" for value in each[:50]) for each in values]
    return [*map(Fact, (column.label for column in columns), texts, values), *summary.facts]
