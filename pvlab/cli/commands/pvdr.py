"""`pvlab pvdr`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pvlab.cli.options import DEFAULT_STORE, JsonOption, PlotOption, StoreOption, named_numbers
from pvlab.cli.output import complain, emit, results, say
from pvlab.cli.reading import ReadOptions
from pvlab.cli.stores import chosen_files
from pvlab.store.selection import Selection


def _card(name: str, text: str, metavar: str = "SYMBOL=VALUE") -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="In place of cards")


def pvdr(
    decks: Annotated[
        list[str], typer.Argument(metavar="DECK", help="Decks, I-V or C-V data files, or runs.")
    ],
    reading: ReadOptions,
    reverse: Annotated[
        str | None, _card("--reverse", "A dark reverse curve to reduce first.", "FILE_OR_RUN")
    ] = None,
    temperature: Annotated[float | None, _card("--temperature", "Sets TEMP.", "°C")] = None,
    param: Annotated[
        list[str] | None, _card("--param", "A parameter card, in PVDR's units. Repeatable.")
    ] = None,
    fix: Annotated[list[str] | None, _card("--fix", "Hold a parameter. Repeatable.")] = None,
    start: Annotated[list[str] | None, _card("--start", "A start value. Repeatable.")] = None,
    store: StoreOption = DEFAULT_STORE,
    plot: PlotOption = None,
    json: JsonOption = False,
) -> int:
    """Run a PVDR input deck, or its reductions on data files and runs."""
    from pvlab.analysis.pvdr import api
    from pvlab.display.figures import check_plot_path, save
    from pvlab.display.pvdr import MOST_PANELS, overlay_figure, reduction_view

    def files(names: list[str]) -> list[Path]:
        return chosen_files(store, names, Selection())

    if plot:
        check_plot_path(plot)
    reductions = api.pvdr(
        files(decks),
        reverse=files([reverse])[0] if reverse else None,
        temperature_c=temperature,
        cards=named_numbers("--param", param),
        fix=named_numbers("--fix", fix),
        start=named_numbers("--start", start),
        reading=reading.settings(),
    )
    done = [reduction for reduction in reductions if not reduction.failure]
    for reduction in reductions:
        if json:
            emit(reduction.to_dict())
        elif not reduction.failure:
            results().print(reduction_view(reduction))
            if reduction is not done[-1]:
                results().print()
        if reduction.failure:
            complain(str(reduction.failure))
    if plot and done:
        save(overlay_figure(done), plot)
        some = sum(len(reduction.parts) for reduction in done) > MOST_PANELS
        say(f"Drew the first {MOST_PANELS} curves in {plot}." if some else f"Drew {plot}.")
    return int(len(done) < len(reductions))
