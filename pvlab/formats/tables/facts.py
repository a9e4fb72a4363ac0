"""What the text around a table says: keys with their values."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pvlab.formats.tables.cells import PLAIN_NUMBER, SPACES, split, to_number
from pvlab.formats.tables.labels import Label, parse_label
from pvlab.formats.units import parse_unit

# Of a longer stretch of text, only this many lines at each end are read.
_LINES = 400
_LONGEST_LINE = 20_000
_LEADING_NUMBER = re.compile(
    rf"[\[(~≈ ]*([-+]?[0-9]{{1,3}}(?:,[0-9]{{3}})+\.[0-9]+|{PLAIN_NUMBER})"
    r"(?![0-9]|[-/:.][0-9])[\])]?(.*)"
)
_KEY_THEN_NUMBER = re.compile(rf"(.*?[^\s0-9.,+-]|.*?[\])²]|.*?m2) +({PLAIN_NUMBER}(?: .*|\D*))")
_KEY_END = re.compile(r"(?<![0-9]):|:(?![0-9])|[=\t]|\? | {2,}")


@dataclass(frozen=True, slots=True)
class Fact:
    """A key, its value as written, and the numbers in that value, in the label's unit."""

    label: Label
    text: str
    numbers: tuple[float, ...] = ()


def parse_facts(lines: Sequence[str], separator: str) -> list[Fact]:
    """A line with no value, such as a title, gives a fact with no text."""
    kept = lines if len(lines) <= 2 * _LINES else [*lines[:_LINES], *lines[-_LINES:]]
    facts = []
    for whole in kept:
        written = whole[:_LONGEST_LINE].strip().lstrip("#%!/*; \t")
        if not any(character.isalpha() for character in written):
            continue
        line = written if separator == SPACES else "\t".join(split(written, separator)).strip()
        measures = [fact for fact in _measures(line) if fact.label.quantity]
        key, value = [*_KEY_END.split(line, maxsplit=1), ""][:2]
        if line[len(key) :].startswith((":", "=")) and written.startswith(key):
            # After a colon, a comma is part of the text.
            value = written[len(key) :].strip(':= \t,;"')
        facts += measures or [Fact(parse_label(key), " ".join(value.lstrip(":= \t").split()))]
    return facts


def measure(key: str, value: str) -> Fact | None:
    """The fact of a key and its value, if that is a number."""
    match = _LEADING_NUMBER.fullmatch(value.strip())
    return _fact(key, [to_number(match[1])], _leading_unit(match[2])[0]) if match else None


def _measures(line: str) -> Iterator[Fact]:
    """Each key on the line that numbers follow, as in "Voc = 0.61 V, Jsc = 35 mA/cm2"."""
    line = re.sub(r"\([^()]*\)", lambda aside: re.sub("[:=,]", " ", aside[0]), line)
    cells = re.split(r"[\t;=|]|(?<![0-9]):|:(?![0-9]{2})|,(?![0-9])|(?<![0-9]),| {2,}", line)
    pending = [cell.strip() for cell in reversed(cells) if cell.strip()]
    key, unit = "", ""
    numbers: list[float] = []
    while pending:
        cell = pending.pop()
        if match := _LEADING_NUMBER.fullmatch(cell):
            numbers.append(to_number(match[1]))
            found, rest = _leading_unit(match[2])
            unit = unit or found
            pending += [rest] if rest else []
        elif key and not unit and parse_unit(cell.strip("[]")):
            unit = cell.strip("[]")
        else:
            if key and numbers:
                yield _fact(key, numbers, unit)
            key, unit, numbers = cell, "", []
            match = _KEY_THEN_NUMBER.fullmatch(cell[:200])
            if match and parse_label(match[1]).quantity and not _is_number(pending[-1:]):
                key = match[1]
                pending.append(match[2])
    if key and numbers:
        yield _fact(key, numbers, unit)


def _is_number(cells: Sequence[str]) -> bool:
    return any(_LEADING_NUMBER.fullmatch(cell) for cell in cells)


def _leading_unit(text: str) -> tuple[str, str]:
    """The unit with which the text begins, and the rest. A tolerance is passed over."""
    words = re.sub(r"^ *(±|\+/?-) *[0-9.,]+", "", text).split(maxsplit=3)
    for count in range(min(len(words), 3), 0, -1):
        spelt = " ".join(words[:count]).strip("[]()")
        if parse_unit(spelt) or (count == 1 and ("/" in spelt or spelt.lower() in ("lx", "lux"))):
            return spelt, " ".join(words[count:])
    return "", " ".join(words)


def _fact(key: str, numbers: Sequence[float], unit: str) -> Fact:
    label = parse_label(key)
    if unit and label.unit is None:
        label = parse_label(f"{key} [{unit}]")
    finite = tuple(number for number in numbers if math.isfinite(number))
    return Fact(label, " ".join(f"{number:.10g}" for number in finite), finite)
