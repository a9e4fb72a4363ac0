"""What a user may settle about a file. Free of NumPy, so that the command line can list it."""

from collections.abc import Sequence
from dataclasses import dataclass

from pvlab.errors import InputError, suggest

# What multiplies the voltage and the current.
SIGNS = {"keep": (1, 1), "flip-current": (1, -1), "flip-voltage": (-1, 1), "flip-both": (-1, -1)}
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadSettings:
    """Each field that is None is decided from the file.

    Attributes:
        columns: The voltage, then one or more currents: names, or numbers from 1.
        units: Of the voltage, the current or both, such as "mV,mA/cm2".
        sheet: One sheet of a workbook: its name, or its number from 1.
        sign: What brings the readings to the generator convention; a key of `SIGNS`.
        decimal: "point" or "comma".
    """

    columns: str | Sequence[str | int] | None = None
    units: str | Sequence[str] | None = None
    sheet: str | int | None = None
    sign: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.sign is not None and self.sign not in SIGNS:
            raise InputError(f"Unknown sign {self.sign!r}. {suggest(str(self.sign), SIGNS)}")
