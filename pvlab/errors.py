"""What pvlab raises, and what it warns of. Each says what is wrong, where, and what to do."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class PvlabError(Exception):
    """The job could not be done."""

    exit_status = 1


class InputError(PvlabError, ValueError):
    """A file, an option or an argument is wrong."""

    exit_status = 2


class FitError(PvlabError):
    """The curve could not be fitted."""


class UnfittableError(FitError, InputError):
    """The curve cannot hold the model at all: too few points, or nothing that varies."""


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning that travels with a curve, a run or a result. Scripts may rely on its code."""

    code: str
    message: str

    def to_dict(self) -> dict[str, str]:
        return {"code": self.code, "message": self.message}


def suggest(word: str, choices: Iterable[str]) -> str:
    """The sentence that follows "unknown ...": the likely spelling, or else every choice."""
    known = list(choices)
    close = get_close_matches(word, known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(known)}."
