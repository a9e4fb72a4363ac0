"""The `pvlab` program: which commands there are, and in what order they are listed."""

from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from pvlab import __version__
from pvlab.cli.command import DebugOption, as_command
from pvlab.cli.output import use_utf8

_COMMANDS = {
    "Measure": ("init", "doctor", "log", "sweep", "track"),
    "Fit": ("fit", "inspect", "replay"),
    "Keep and share": ("runs", "show", "import_", "export", "report", "view"),
    "Analyse": ("simulate", "characterize", "translate", "screen", "pvdr"),
}

app = typer.Typer(
    name="pvlab", no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pvlab {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    debug: DebugOption = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Measure solar-cell I-V curves, keep them, and fit diode models with uncertainties.

    To try it with no instruments: pvlab sweep --bench sim
    """


for _panel, _names in _COMMANDS.items():
    for _name in _names:
        if find_spec(f"pvlab.cli.commands.{_name}"):
            _function = getattr(import_module(f"pvlab.cli.commands.{_name}"), _name)
            app.command(_name.rstrip("_"), rich_help_panel=_panel)(as_command(_function))

if find_spec("pvlab.cli.commands.sim"):
    _sim = typer.Typer(no_args_is_help=True, help="Simulated instruments for other programs.")
    _sim.command("serve")(as_command(import_module("pvlab.cli.commands.sim").serve))
    app.add_typer(_sim, name="sim", rich_help_panel="Measure")


def main() -> None:
    use_utf8()
    app()
