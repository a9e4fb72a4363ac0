"""Tables from lines of text."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from pvlab.errors import InputError, Notice
from pvlab.formats import limits
from pvlab.formats.settings import DECIMAL_MARKS
from pvlab.formats.tables.blocks import Block, find_blocks
from pvlab.formats.tables.cells import (
    NUMBER,
    SEPARATORS,
    SPACES,
    content,
    decimal_mark,
    has_own_scale,
    outline,
    pattern,
    split,
    spread_sample,
    to_numbers,
    unit_in,
)
from pvlab.formats.tables.facts import Fact, measure, parse_facts
from pvlab.formats.tables.headings import Heading, find_heading
from pvlab.formats.tables.labels import Label, parse_label
from pvlab.formats.tables.table import Column, Table
from pvlab.formats.units import parse_unit
from pvlab.model.curve import Array

_CHUNK_CELLS = 100_000
_SAMPLED_ROWS = 200
_MARK_NAMES = {mark: name for name, mark in DECIMAL_MARKS.items()}
_SPLIT_NUMBER = re.compile(r"([-+]?[0-9]+),([0-9]+(?:[eE][-+]?[0-9]+)?)(?![0-9.])")


def text_tables(
    lines: Sequence[str], separator: str, mark: str | None, layout: Mapping[str, str | int]
) -> tuple[list[Table], list[Fact]]:
    """The tables in the lines, and the facts that follow the last."""
    if separator == "," and mark == "," and not any('"' in line for line in lines):
        lines = [_SPLIT_NUMBER.sub(r"\1.\2", line) for line in lines]
    blocks, trailer = find_blocks(lines, separator)
    tables: list[Table] = []
    heading = Heading([], [])
    for block in blocks:
        if len(block.rows) * block.width > limits.TABLE_CELLS:
            raise InputError(f"a table has more than the limit of {limits.TABLE_CELLS:,} cells.")
        block = _turned(_closed_up(block, separator), separator)
        earlier, heading = heading, find_heading(block, separator)
        if not any(heading.names) and len(earlier.names) == block.width:
            heading = replace(earlier, rest=heading.rest)
        if mark is None and separator == ",":
            _refuse_split_numbers(block, heading)
        tables.append(_table(block, heading, separator, mark, layout))
    return tables, parse_facts(trailer, separator)


def _table(
    block: Block,
    heading: Heading,
    separator: str,
    mark: str | None,
    layout: Mapping[str, str | int],
) -> Table:
    warnings = []
    if mark is None:
        sample = spread_sample(block.rows)
        mark, doubtful = decimal_mark({cell for row in sample for cell in split(row, separator)})
        if doubtful:
            message = (
                f"The comma in {doubtful} was taken as a decimal mark. "
                f"If it parts thousands, give --decimal point."
            )
            warnings.append(Notice("guessed-decimal", message))
    if block.damaged:
        more = f" and {len(block.damaged) - 1} more" if block.damaged[1:] else ""
        message = f"Line {block.damaged[0]}{more} could not be read as a row of the table."
        warnings.append(Notice("unread-lines", message))
    columns = _with_inline_labels(_columns(block, heading, separator, mark))
    facts = parse_facts(heading.rest, separator)
    titles = [fact.label.text for fact in facts[-1:] if not fact.text]
    found: dict[str, str | int] = {"line": block.line_number, "decimal": _MARK_NAMES[mark]}
    if "sheet" not in layout:
        found["separator"] = SEPARATORS[separator]
    facts += _gathered(_facts_beside(columns))
    return Table(columns, facts, "".join(titles), {**layout, **found}, tuple(warnings))


def _closed_up(block: Block, separator: str) -> Block:
    """Tabs that only pad, so that their number changes from row to row, count as one."""
    if separator != "\t":
        return block
    patterns = {pattern(outline(row), separator).rstrip() for row in spread_sample(block.rows)}
    if len(patterns) == 1 or len({row.replace(" ", "") for row in patterns}) > 1:
        return block
    # Curves that take turns in columns of their own look the same, but have names for them all.
    if sum(map(bool, find_heading(block, separator).names)) >= len(block.numeric):
        return block
    return _rebuilt(block, [re.sub("\t[\t ]*", "\t", row.strip()) for row in block.rows], "\t")


def _turned(block: Block, separator: str) -> Block:
    """A few long rows, each a quantity, become columns."""
    if len(block.numeric) < max(8, 2 * len(block.rows)) or len(block.rows) < 2:
        return block
    rows = [split(row, separator) for row in block.rows]
    if block.opens_with_text:
        if all(parse_label(row[0]).quantity != "voltage" for row in rows):
            return block
    elif len(rows) > 4 or any(find_heading(block, separator).names):
        return block
    joint = "\t" if separator == SPACES else separator
    lines = [
        joint.join(f'"{cell}"' for cell in cells) for cells in zip_longest(*rows, fillvalue="")
    ]
    start = next(n for n, line in enumerate(lines) if NUMBER in pattern(line, separator))
    return _rebuilt(replace(block, above=[*block.above, *lines[:start]]), lines[start:], separator)


def _rebuilt(block: Block, rows: list[str], separator: str) -> Block:
    first = pattern(rows[0], separator)
    rebuilt = Block(first, block.line_number, block.above, rows, damaged=block.damaged)
    for row in {pattern(row, separator) for row in rows}:
        rebuilt.widen(row)
    return rebuilt if rebuilt.numeric else block


def _refuse_split_numbers(block: Block, heading: Heading) -> None:
    """Commas as both separator and decimal mark give whole numbers in twice the columns."""
    if block.width > max(sum(map(bool, heading.names)), 3) and not any(
        "." in row or '"' in row for row in block.rows
    ):
        halves = [cell for row in block.rows[:_SAMPLED_ROWS] for cell in split(row, ",")]
        names = sum(map(bool, heading.names))
        if 2 * names == block.width or any(re.match("-0$|0[0-9]", cell) for cell in halves):
            raise InputError(
                f"line {block.line_number} seems to use commas both between and within numbers. "
                f"If so give --decimal comma, and if not --decimal point."
            )


def _columns(block: Block, heading: Heading, separator: str, mark: str) -> list[Column]:
    labels = _labels(heading.names)
    numbers: list[list[Array]] = [[] for _ in labels]
    texts: dict[int, list[str]] = {}
    step = max(_CHUNK_CELLS // block.width, 1)
    rows = _aligned(block.rows, block.width) if separator == SPACES else block.rows
    for start in range(0, len(rows), step):
        chunk = _transposed(rows[start : start + step], separator, block.width)
        for index, cells in zip(range(block.width), chunk, strict=False):
            values, bare = to_numbers(cells, mark)
            numbers[index].append(values)
            if index in texts or not bare or labels[index].is_identifier:
                shared = {cell: cell.strip() for cell in set(cells)}
                texts.setdefault(index, [""] * start).extend(map(shared.__getitem__, cells))
    titles = heading.titles or [""] * block.width
    return [
        Column(index + 1, label, np.concatenate(numbers[index]), texts.get(index), titles[index])
        for index, label in enumerate(labels)
    ]


def _transposed(rows: Sequence[str], separator: str, width: int) -> Iterable[Sequence[str]]:
    if any('"' in row for row in rows):
        cells = [split(row, separator) for row in rows]
    elif separator != SPACES and len(counts := {row.count(separator) for row in rows}) == 1:
        flat, count = separator.join(rows).split(separator), counts.pop() + 1
        return [flat[n::count] if n < count else [""] * len(rows) for n in range(width)]
    else:
        cells = [row.split(None if separator == SPACES else separator) for row in rows]
    cells[0] += [""] * (width - len(cells[0]))
    return zip_longest(*cells, fillvalue="")


def _aligned(rows: Sequence[str], width: int) -> list[str]:
    """Where columns of fixed width end early, mark the gaps so that the others stay in place."""
    aligned, full = [], ""
    for row in rows:
        if len(row.split()) >= width:
            full = row
        elif full and "   " in row:
            spans = [cell.span() for cell in re.finditer(r"\S+", full)]
            cells = list(re.finditer(r"\S+", row))
            under = {
                column: cell[0]
                for column, (start, end) in enumerate(spans[:100])
                for cell in cells[:100]
                if cell.start() < end and start < cell.end()
            }
            if len(under) == len(cells):
                row = " ".join(under.get(column, "nan") for column in range(width))
        aligned.append(row)
    return aligned


def _labels(names: Sequence[str]) -> list[Label]:
    """In "Current A" beside "Current B", the A is no unit."""
    labels = [parse_label(name) for name in names]
    for index, label in enumerate(labels):
        sibling = label.text[:-1] + {"A": "B", "a": "b"}.get(label.text[-1:], "\n")
        if label.unit and label.unit.symbol == "A" and sibling in names:
            twin = parse_label(sibling)
            words = (*twin.words[:-1], "a")
            labels[index] = replace(twin, text=label.text, name=label.text, words=words)
    return labels


def _with_inline_labels(columns: list[Column]) -> list[Column]:
    """Take names and units that every row repeats: "12 mA", "0.01,Amp DC" or "Voltage: 0.5"."""
    for index, column in enumerate(columns):
        if column.unit and column.texts and column.unit.scale != 1:
            # "12 mA" under "I (mA)" is in amperes already, and must not be scaled twice.
            own = np.array([has_own_scale(text) for text in column.texts])
            values = np.where(own, column.values / column.unit.scale, column.values)
            columns[index] = replace(column, values=values)
        if column.unit or column.count < len(column.values) / 2:
            continue
        name, values = column.label.text, column.values
        if not name and index and len(before := set(columns[index - 1].texts or ())) == 1:
            name = min(before) if not parse_unit(min(before)) or index == 1 else ""
        after = columns[index + 1].texts if index + 1 < len(columns) else None
        units = {text: parse_unit(text.strip(",;")) for text in set(after or ()) if text}
        kinds = {unit and unit.quantity for unit in units.values()}
        if len(inline := {unit_in(text) for text in set(column.texts or ())} - {""}) == 1:
            name = f"{name} [{min(inline)}]"
        elif after and len(kinds) == 1 and None not in kinds and _holds_units(columns[index + 1]):
            scales = {text: unit.scale for text, unit in units.items() if unit}
            largest = max(scales, key=scales.__getitem__)
            values = values * [scales.get(text, np.nan) / scales[largest] for text in after]
            name = f"{name} [{largest.strip(',;')}]"
        if name != column.label.text:
            columns[index] = replace(column, label=parse_label(name), values=values)
    return columns


def _holds_units(column: Column) -> bool:
    """A column of "F" for false, or of "A" for a pixel, has a name of its own."""
    return not column.label.text or bool(
        re.search("unit|function|einheit", column.label.text.lower())
    )


def _facts_beside(columns: Sequence[Column]) -> Iterator[Fact]:
    """Keys in a column of text, with their values in the column to the right or to the left."""
    for index, column in enumerate(columns):
        keys = [column.label.text, *(column.texts or ())[:_SAMPLED_ROWS]]
        if len({parse_label(key).quantity for key in keys[1:]} - {None}) == 0:
            continue
        if len(set(keys)) < 0.5 * sum(map(bool, keys)):
            continue
        beside = (*columns[index + 1 : index + 2], *columns[index - 1 : index])
        values = next((c for c in beside if 0 < c.count <= sum(map(bool, keys))), None)
        if values is None:
            continue
        cells = [values.label.text, *(values.texts or map(str, values.values[:_SAMPLED_ROWS]))]
        for key, cell in zip(keys, cells, strict=False):
            if key and content(cell) == NUMBER and (fact := measure(key, cell)):
                yield fact
            elif key and cell and values.texts:
                yield Fact(parse_label(key), cell)


def _gathered(facts: Iterable[Fact]) -> list[Fact]:
    """A key that stands beside each of several curves becomes one fact with a value for each."""
    by_key: dict[Label, list[Fact]] = {}
    for fact in facts:
        by_key.setdefault(fact.label, []).append(fact)
    return [
        Fact(label, each[0].text, tuple(number for fact in each for number in fact.numbers))
        for label, each in by_key.items()
        if len(each) == 1 or each[0].numbers or len({fact.text for fact in each}) == 1
    ]
