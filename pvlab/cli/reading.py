"""The paths and the reading options of every command that reads curves."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from pvlab.formats.settings import DECIMAL_MARKS, SIGNS, ReadSettings

PathsArgument = Annotated[
    list[Path], typer.Argument(metavar="PATHS", help="Data files, run files, stores or folders.")
]


def _reading(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading files")


@dataclass(frozen=True)
class ReadOptions:
    columns: Annotated[
        str | None,
        _reading("--columns", "V,I", "The voltage, then the currents: names, or numbers from 1."),
    ] = None
    units: Annotated[
        str | None, _reading("--units", "V,A", "Units of the columns, such as mA or mV,mA/cm2.")
    ] = None
    sheet: Annotated[
        str | None, _reading("--sheet", "NAME", "One sheet of a workbook, by name or number.")
    ] = None
    sign: Annotated[str | None, _reading("--sign", "HOW", ", ".join(SIGNS) + ".")] = None
    decimal: Annotated[
        str | None, _reading("--decimal", "MARK", " or ".join(DECIMAL_MARKS) + ".")
    ] = None

    def settings(self) -> ReadSettings:
        return ReadSettings(**asdict(self))
