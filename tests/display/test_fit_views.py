import math
from dataclasses import replace

import pytest
from rich.console import Console

import pvlab
from pvlab.display import figures
from pvlab.display.tables import fit_view
from pvlab.display.text import printable, quantity
from tests.fitting.helpers import CELL, noisy


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((0.036547, "Ω", 0.00041), "36.55 ± 0.41 mΩ"),
        ((3.1068e-7, "A", 3.4e-8), "311 ± 34 nA"),
        ((0.99996, "V"), "1.000 V"),
        ((1.47727, "", 0.0999), "1.48 ± 0.10"),
        ((0.71351, "%", 0.00048), "71.351 ± 0.048 %"),
        ((0.0, "S", 0.0012), "0.0 ± 1.2 mS"),
        ((4.2e-26, "A", 1.1e-26), "(42 ± 11)e-27 A"),
        ((math.inf, "Ω"), "∞ Ω"),
        ((None, "A"), "unknown"),
    ],
)
def test_quantity(arguments, text):
    assert quantity(*arguments) == text


def test_control_characters_are_spelt_out():
    assert printable("a\x1b[2Jb") == r"a\x1b[2Jb"


def shown(result):
    console = Console(width=80, record=True)
    console.print(fit_view(result.to_dict()))
    return console.export_text()


def test_the_table_shows_values_warnings_and_the_name_as_it_is():
    result = pvlab.fit(replace(noisy(source="[red]cell[/]"), temperature_c=None))
    text = shown(result)
    value, sigma = result.parameters["resistance_series"]
    assert f"{1e3 * value:.2f} ± {1e3 * sigma:.2f} mΩ" in text
    assert "[red]cell[/]" in text
    assert "[temperature-assumed]" in text


def test_a_failure_shows_its_reason():
    assert "Not fitted: Too few points" in shown(pvlab.fit_many([pvlab.Curve([0], [1])])[0])


def test_the_figure_draws_the_readings_the_fit_and_the_residuals(tmp_path):
    result = pvlab.fit(noisy(source=r"$\oops$"))
    figure = figures.fit_figure([result])
    figures.save(figure, tmp_path / "fit.svg")
    top, middle, bottom = figure.axes
    assert list(top.lines[0].get_ydata()) == list(result.curve.current)
    assert middle.lines[-1].get_ydata()[0] == result.key_points["p_mp"].value
    assert list(bottom.lines[0].get_ydata()) == list(result.residuals())


def test_dark_curves_get_a_logarithmic_axis_and_failures_are_drawn_too():
    dark = noisy(CELL | {"photocurrent": 0.0}, kind="dark")
    figure = figures.fit_figure(pvlab.fit_many([dark, pvlab.Curve([0, 1], [0, -1])]))
    assert figure.axes[1].get_yscale() == "log"


@pytest.mark.parametrize(
    ("name", "words"), [("fit.doc", "must end in"), ("no/fit.png", "no folder")]
)
def test_a_wrong_plot_name_is_refused(tmp_path, name, words):
    with pytest.raises(pvlab.InputError, match=words):
        figures.check_plot_path(tmp_path / name)
