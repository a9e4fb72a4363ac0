"""`pvlab screen`."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from pvlab.cli.options import FitOptions, JsonOption, PlotOption
from pvlab.cli.output import complain, emit, results, say, warn
from pvlab.cli.progress import progress_bar
from pvlab.cli.reading import PathsArgument, ReadOptions
from pvlab.cli.stores import SelectOptions
from pvlab.errors import Notice


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Screening")


@dataclass(frozen=True)
class ScreenOptions:
    by: Annotated[str, _option("--by", "NAME", "Rank by area (ΔA/A) or chi2.")] = "area"
    best: Annotated[int | None, _option("--best", "K", "Choose the best K cells.")] = None
    string: Annotated[int | None, _option("--string", "N", "Match strings of N cells.")] = None
    population: Annotated[
        int, _option("--population", "N", "Which population to screen; 1 is the largest.")
    ] = 1
    plain_mean: Annotated[
        bool, _option("--plain-mean", None, "Average every cell, outliers too.")
    ] = False
    refit: Annotated[bool, _option("--refit", None, "Fit again, from the mean cell.")] = False
    starts: Annotated[
        int | None, _option("--starts", "N", "The mean of one cell's fits from N scattered starts.")
    ] = None
    compare: Annotated[
        list[str] | None,
        _option("--compare", "NAME", "Figure of merit of METHOD, MODEL, MODEL/METHOD or all."),
    ] = None


def screen(
    paths: PathsArgument,
    asked: ScreenOptions,
    fitting: FitOptions,
    reading: ReadOptions,
    choosing: SelectOptions,
    plot: PlotOption = None,
    json: JsonOption = False,
) -> int:
    """Rank a batch of cells against its mean cell, and match strings."""
    from pvlab.analysis.screening import api
    from pvlab.display.figures import check_plot_path, save
    from pvlab.display.screening import screening_figure, screening_view

    if plot:
        check_plot_path(plot)
    options: dict[str, Any] = asdict(asked) | {"compare": asked.compare or ()} | asdict(choosing)
    with progress_bar("Fitting") as bar:
        screening = api.screen(
            paths,
            reading=reading.settings(),
            progress=bar.update,
            **options,
            **fitting.settings().to_dict(),
        )
    if json:
        for record in screening.records():
            emit(record)
    else:
        console = results()
        width = console.width if console.is_terminal else None
        console.print(screening_view(screening, width), crop=False)
    for item in screening.unranked:
        if item.status == "failed":
            complain(str(item))
        else:
            warn(Notice("dark-curve", str(item)))
    if plot:
        save(screening_figure(screening), plot)
        say(f"Drew {plot}.")
    return int(any(item.status == "failed" for item in screening.unranked))
