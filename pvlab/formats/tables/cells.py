"""Lines to cells, and cells to numbers."""

import csv
import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pvlab.formats.units import PREFIXES
from pvlab.model.curve import Array

SPACES = " "
# On a tie the earlier wins: a tab keeps empty cells, where spaces would close them up.
SEPARATORS = {
    "\t": "tab",
    ";": "semicolon",
    "|": "bar",
    SPACES: "spaces",
    ",": "comma",
    ", ": "comma and space",
}
# What a cell holds. A row's pattern is a string of these.
NUMBER, TEXT, MISSING, EMPTY = "n", "t", "-", " "

PLAIN_NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]+|\.)?|[.,][0-9]+)(?:[eE][-+]?[0-9]+|[dD][-+][0-9]+)?"
_GROUPED = r"[-+]?[0-9]{1,3}(?:[,.' ’][0-9]{3})+(?:[.,][0-9]+)?"
_READING = re.compile(
    rf"'?(?P<number>{PLAIN_NUMBER}|{_GROUPED})(?: ?(?P<prefix>[pnuµμmk]?)(?P<base>[VA]?))"
)
_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+") for mark in ".,"}
_MISSING = re.compile(
    r"[-+]?(nan|inf|infinity|∞|0\.#\w+)|n/?a|n\.a\.|null|none|-{1,4}|—|\?+|\*+|#[\w/]+[!?]|#n/?[av]"
    r"|#{3,}|over\w*|ovr?flw?|ovld|o\.?l|err(or)?",
    re.IGNORECASE,
)
_ZEROS = str.maketrans("123456789", "0" * 9)
_COMMENT = ("#", "%", "//", "!")
_LONGEST_NUMBER = 80
_SAMPLED_LINES = 300


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without quotes or padding."""
    if '"' in line:
        if separator == SPACES:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        try:
            cells = next(csv.reader([line], delimiter=separator[0], skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
        return [cell.strip() for cell in cells]
    return line.split() if separator == SPACES else [c.strip() for c in line.split(separator)]


def outline(line: str) -> str:
    """The line with every digit a zero. Rows of one table have few outlines between them."""
    return line.translate(_ZEROS)


@lru_cache(maxsize=16384)
def content(cell: str) -> str:
    """NUMBER, TEXT, MISSING or EMPTY."""
    if not cell:
        return EMPTY
    if len(cell) > _LONGEST_NUMBER:
        return TEXT
    if _READING.fullmatch(cell):
        return NUMBER
    return MISSING if _MISSING.fullmatch(outline(cell)) else TEXT


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT)


def pattern(line: str, separator: str) -> str:
    """What each cell of the line holds. A comment is one cell of text."""
    contents = "".join(map(content, split(line, separator)))
    return TEXT if is_comment(line) and not contents.startswith(MISSING) else contents


def find_separator(lines: Sequence[str]) -> str:
    """The separator that leaves the most characters standing as numbers, two or more a line."""
    filled = [line for line in lines if len(line) > 2]
    sample = [outline(line[:2000]) for line in filled[:: len(filled) // _SAMPLED_LINES + 1]]

    def score(separator: str) -> int:
        total = 0
        for line in sample:
            if (separator == SPACES or separator in line) and not is_comment(line):
                numbers = [cell for cell in split(line, separator) if content(cell) == NUMBER]
                if len(numbers) > 1:
                    total += sum(len(number.replace(" ", "")) for number in numbers)
        return total

    scores = {separator: score(separator) for separator in SEPARATORS}
    # Spaces also find the numbers in a header's sentences, which must not tip the balance.
    if scores["\t"] > 0.8 * scores[SPACES]:
        del scores[SPACES]
    return max(scores, key=scores.__getitem__)


def decimal_mark(cells: Sequence[str]) -> tuple[str, str | None]:
    """The mark that the numbers use, and a number that could be read either way if all can."""
    votes = {".": 0, ",": 0}
    doubtful = None
    whole = False
    for cell in cells:
        if content(cell) != NUMBER:
            continue
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if mark not in cell:
            whole = True
        elif not _THOUSANDS[mark].fullmatch(cell):
            votes[mark] += 1
        elif mark == ",":
            doubtful = cell
    if any(votes.values()) or doubtful is None:
        return max(votes, key=votes.__getitem__), None
    return ",", doubtful if whole else None


def to_number(cell: str, mark: str = ".", *, grouped: bool = False) -> float:
    """NaN for what is no number. With `grouped`, the other mark parts thousands even if alone."""
    match = _READING.fullmatch(cell) if len(cell) <= _LONGEST_NUMBER else None
    if match is None:
        return math.nan
    digits = re.sub("[' ’]", "", match["number"]).lower().replace("d", "e")
    if "." in digits and "," in digits:
        digits = digits.replace("." if digits.rfind(",") > digits.rfind(".") else ",", "")
    for each in ".,":
        if digits.count(each) > 1 or (grouped and each != mark):
            digits = digits.replace(each, "")
    return float(digits.replace(",", ".")) * PREFIXES[re.sub("[uμ]", "µ", match["prefix"])]


def to_numbers(cells: Sequence[str], mark: str) -> tuple[Array, bool]:
    """A column's numbers, NaN elsewhere, and whether every cell was a bare number or empty."""
    other = "," if mark == "." else "."
    joined = "\n".join(cells)
    grouped = other in joined and all(
        _THOUSANDS[other].fullmatch(cell.partition(mark)[0].strip())
        for cell in cells
        if other in cell and content(cell.strip()) == NUMBER
    )
    if not grouped and "_" not in joined:
        try:
            plain = joined.replace(",", ".").split("\n")
            return np.array([cell or "nan" for cell in plain], dtype=np.float64), True
        except ValueError:
            pass
    numbers = {cell: to_number(cell.strip(), mark, grouped=grouped) for cell in set(cells)}
    return np.array([numbers[cell] for cell in cells]), False


def unit_in(cell: str) -> str:
    """The "V" or "A" of a reading such as "12.5 mA". Its prefix goes into the number."""
    match = _READING.fullmatch(cell) if len(cell) <= _LONGEST_NUMBER else None
    return match["base"] if match else ""
