"""Numbers to and from instruments. A reply that is not exactly what was asked for is refused."""

import math
import re

from pvlab_drivers.errors import LinkError
from pvlab_drivers.roles import Flag, Reading

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_FIELD = re.compile(rf"({_NUMBER}) ?([A-Za-z][A-Za-z4#]*)?")
_ERROR = re.compile(
    rf"(?:(?P<events>{_NUMBER})[;\t]\s*)?"
    r"(?:(?P<code>[+-]?[0-9]+(?:\.[0-9]+e\+[0-9]+)?) *[,\t] *(?P<text>[\"A-Za-z][^\t]*).*"
    r"|\+?0|(?:\+?0 )?\"?no errors?\"?)",
    re.IGNORECASE,
)
_UNITS = {"V": "V", "VDC": "V", "A": "A", "ADC": "A", "OHM": "Ω", "OHM4W": "Ω", "C": "°C"}
_NOT_READINGS = {"SECS", "RDNG#", "INTCHAN", "LIMITS"}
_OVERFLOW = 9.8e37
_POWER_ON = 128


def number(value: float) -> str:
    """As an instrument wants it: with a point, whatever the locale."""
    return f"{value:.7g}"


def garbled(reply: str) -> LinkError:
    return LinkError(f"its reply made no sense: {reply[:60]!a}")


def numbers(reply: str, count: int, unit: str | None = None) -> list[float]:
    """Exactly `count` numbers. Overflow and "no value" become NaN. A suffix must be `unit`."""
    values = []
    for text in re.split(r"[,\t]", reply):
        field = _FIELD.fullmatch(text.strip())
        if field is None:
            raise garbled(reply)
        if suffix := field[2]:
            if suffix.upper() in _NOT_READINGS:
                continue
            if suffix.upper() not in _UNITS or unit not in (None, _UNITS[suffix.upper()]):
                raise garbled(reply)
        value = float(field[1])
        values.append(value if abs(value) < _OVERFLOW else math.nan)
    if len(values) != count:
        raise garbled(reply)
    return values


def one_number(reply: str) -> float:
    return numbers(reply, 1)[0]


def whole_number(reply: str) -> int:
    value = one_number(reply)
    if not value.is_integer():
        raise garbled(reply)
    return int(value)


def boolean(reply: str) -> bool:
    if reply.upper() in ("ON", "TRUE", "OFF", "FALSE"):
        return reply.upper() in ("ON", "TRUE")
    if (value := one_number(reply)) not in (0, 1):
        raise garbled(reply)
    return value == 1


def overflow_flag(*values: float) -> Flag:
    return Flag.OVERFLOW if any(map(math.isnan, values)) else Flag.NONE


def reading(value: float, flags: Flag = Flag.NONE) -> Reading:
    return Reading(value, flags | overflow_flag(value))


def shows_restart(events: str) -> bool:
    return bool(whole_number(events) & _POWER_ON)


def is_error_entry(reply: str) -> bool:
    return _ERROR.fullmatch(reply) is not None


def error_entry(reply: str) -> tuple[int, str, bool]:
    """The code (0 for none), its text, and whether the event register before it shows a restart."""
    entry = _ERROR.fullmatch(reply)
    if entry is None:
        raise garbled(reply)
    restarted = shows_restart(entry["events"] or "0")
    return int(float(entry["code"] or 0)), printable(entry["text"] or "").strip('"'), restarted


def printable(text: str) -> str:
    return re.sub(r"[^ -~]", "?", text[:200])
