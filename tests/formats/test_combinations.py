"""Where two features of a file meet, and each alone would be read rightly."""

import io
import json
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from pvlab.errors import InputError
from tests.formats.helpers import AREA, MA, A, J, V, amperes, assert_is_the_cell, codes, rows

HEAD = "Voltage (V),Current (A)\n"
CURVE = HEAD + rows(V, A)
HALF_LIGHT = amperes(light=0.5)
IN_MA = [f"{i:.5f} mA" for i in MA]
RANGING = [(i * 1e3, "mA") if abs(i) > 4e-3 else (i * 1e6, "uA") for i in A]
AUTORANGED = [f"{value:.3f} {unit}" for value, unit in RANGING]

ONE_CELL = {
    "units that change from row to row": "V,I\n" + rows(V, AUTORANGED),
    "a column of units under another unit": "V (V),I (A),Unit\n"
    + rows(V, *zip(*RANGING, strict=True)),
    "a unit on the first row alone": "V,I\n" + rows(V, [IN_MA[0], *MA[1:]]),
    "densities in the cells": f"Area: {AREA} cm2\nV,J\n" + rows(V, [f"{j:.4f} mA/cm2" for j in J]),
    "a power of ten for a prefix": "V (V),I (10^-3 A)\n" + rows(V, MA),
    "a power of ten after a slash": "V/V,I/1e-3 A\n" + rows(V, MA),
    "an area outside the brackets": f"Area: {AREA} cm2\nV (V),Current (mA)/cm2\n" + rows(V, J),
    "a channel called A": "Voltage_V,Current_A_mA\n" + rows(V, MA),
    "a pixel called A under the units": "Voltage\tCurrent\nV\tmA\nA\tA\n"
    + rows(V, MA, between="\t"),
    "a list of units": "# units: V, mA\nV,I\n" + rows(V, MA),
    "a comment mark in a cell of its own": "#\tV (V)\tI (A)\tP (W)\n"
    + rows(V, A, V * A, between="\t"),
    "a space after the minus": CURVE.replace(",-", ",- "),
    "a minus for a space": "V(V) I(A)\n" + rows(V, A, between="", form="12.5E"),
    "typeset exponents": HEAD + rows(V, A, form=".4e").replace("e", "×10^"),
    "printed pairs": rows("V=", V, "V I=", MA, "mA", between="", form=".4f"),
    "a product and a slope": "V (V),I (A),V*I,dI/dV\n" + rows(V, A, V * A, np.gradient(A, V)),
    "JSON with units beside the values": json.dumps(
        {"voltage": {"unit": "V", "values": list(V)}, "current": {"unit": "mA", "data": list(MA)}}
    ),
    "JSON with a table of units": json.dumps(
        {"units": {"current": "mA"}, "voltage": list(V), "current": list(MA)}
    ),
}


@pytest.mark.parametrize("text", ONE_CELL.values(), ids=ONE_CELL)
def test_read_whole_with_no_warning(read, text):
    (curve,) = read(text)
    assert_is_the_cell(curve)
    assert (len(curve), codes(curve)) == (len(V), set())


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("V,I\n" + rows(V, IN_MA), "mA"),
        ("V,I\n" + rows([f"{1e3 * v:.0f} mV" for v in V], IN_MA), "mV,mA"),
        ("V,I\n" + rows(V, AUTORANGED), "uA"),
        ("V,I\n" + rows(V, [f"{i:.5f} A" for i in MA]), "mA"),
        ("V (V),I (mA),J (mA/cm2)\n" + rows(V, MA, J), "mA/cm2"),
    ],
)
def test_a_given_unit_is_not_applied_on_top_of_another(read, text, units):
    assert_is_the_cell(*read(text, units=units))


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("V (V),I x 1000 (A)\n" + rows(V, MA), "guessed-units"),
        ("Voltage (V),Current (A)\nV,mA\n" + rows(V, MA), "guessed-units"),
        ("V (V),Current (mA),Cell 2\n" + rows(V, MA, 1e3 * HALF_LIGHT), "ambiguous-columns"),
        ("Area (cm2): 0.25\nArea (cm2): 0.5\n" + CURVE, "ambiguous-conditions"),
        ("Number of cells: 6\n" + CURVE, "implausible-cells"),
        ("Temperature (C): 298.15\n" + CURVE, "implausible-temperature"),
        ("Area (m2): 0.25\nV (V),J (mA/cm2)\n" + rows(V, J), "implausible-area"),
        ("V(V) I(A)\n" + rows(V, A, between="", form="9.6f"), "unread-lines"),
    ],
)
def test_what_is_open_is_said(read, text, code):
    assert code in codes(read(text)[0])


@pytest.mark.parametrize(
    ("text", "code", "lost"),
    [
        (HEAD + rows(V, [*A[:9], -999, *A[10:]]), "missing-readings", 1),
        (HEAD + rows(V, A, form=".4e")[:-5], "unread-lines", 1),
        ("25.0,1000\n" + rows(V, A), "unread-lines", 0),
    ],
    ids=["nines", "cut short", "conditions with no names"],
)
def test_what_is_no_reading_is_left_out(read, text, code, lost):
    (curve,) = read(text)
    assert_is_the_cell(curve)
    assert code in codes(curve)
    assert len(curve) == len(V) - lost


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("Area (cm2): 25 mm2", "area_cm2", 0.25),
        ("Sample,Area (cm2)\nx,0.25\n", "area_cm2", 0.25),
        ("Comment,small area\nPoints,77", "area_cm2", None),
        ("Area: 5 x 5 mm", "area_cm2", 0.25),
        ("Cell area: 0.5 cm x 0.5 cm", "area_cm2", 0.25),
        ("Area: 2.5 x 10^-5 m2", "area_cm2", 0.25),
        ("Area: 1 in2", "area_cm2", 6.4516),
        ("Device area (cm2): 0.3\nMask area (cm2): 0.25", "area_cm2", 0.25),
        ("Substrate area (cm2): 4\nArea (cm2): 0.25", "area_cm2", 0.25),
        ("[Reference cell]\nArea (cm2): 4\n[Device]\nArea (cm2): 0.25", "area_cm2", 0.25),
        ("Temperature: 77 F", "temperature_c", 25),
        ("Temperature 1 (C): 25\nTemperature 2 (C): 26", "temperature_c", 25.5),
        ("Temperature (C): -127", "temperature_c", None),
        ("Irradiance: 1,000 W/m2", "irradiance", 1000),
        ("Irradiance: 1 002 W/m2", "irradiance", 1002),
        ("Illumination: AM1.5G 100 mW/cm2", "irradiance", 1000),
        ("Cells: 2\nCells in series: 1", "cells", 1),
    ],
)
def test_header(read, header, name, value):
    (curve,) = read(f"{header}\n{CURVE}")
    assert getattr(curve, name) == pytest.approx(value)
    assert not codes(curve)


def test_a_point_parts_thousands_where_the_comma_is_the_decimal_mark(read):
    text = "Einstrahlung;1.000 W/m²\nU (V);I (A)\n" + rows(V, A, between=";").replace(".", ",")
    assert read(text)[0].irradiance == 1000


@pytest.mark.parametrize("date", ["25 Mar 2024 14:05", "Monday, March 25, 2024 2:05 PM"])
def test_months_by_name(read, date):
    assert read(f"Date: {date}\n{CURVE}")[0].time == datetime(2024, 3, 25, 14, 5)


def test_a_module_given_as_the_density_of_one_cell(read):
    (curve,) = read(f"Cell area: {AREA} cm2\nCells: 2x5\nV (V),J (mA/cm2)\n" + rows(10 * V, J))
    assert (curve.cells, curve.area_cm2) == (10, 10 * AREA)
    assert curve.current == pytest.approx(A, rel=1e-5)


TWICE = np.repeat(V, 2), np.column_stack((A, HALF_LIGHT)).ravel()
TWO_CELLS = {
    "an area over each pair": "Area (cm2),0.25,Area (cm2),0.5\n"
    "V (V),J (mA/cm2),V (V),J (mA/cm2)\n" + rows(V, J, V, HALF_LIGHT * 2e3),
    "an area for each pixel": "Pixel 1 area (cm2): 0.25\nPixel 2 area (cm2): 0.5\n"
    "V (V),J1 (mA/cm2),J2 (mA/cm2)\n" + rows(V, J, HALF_LIGHT * 2e3),
    "an area below each": "V (V),J (mA/cm2)\n" + rows(V, J) + "Area: 0.25 cm2\n\n"
    "V (V),J (mA/cm2)\n" + rows(V, HALF_LIGHT * 2e3) + "Area: 0.5 cm2\n",
    "labels of any name, in turn": "Filter,V (V),I (A)\n" + rows(["open", "grey"] * len(V), *TWICE),
    "voltages in another order": "V_b (V),V_a (V),I_a (A),I_b (A)\n"
    + rows(V[::-1], V, A, HALF_LIGHT[::-1]),
    "pixels called A and B": "Voltage\tCurrent\tVoltage\tCurrent\nV\tmA\tV\tA\n\ta\t\tb\n"
    + rows(V, MA, V, HALF_LIGHT, between="\t"),
    "the second beginning lower": HEAD
    + rows(V, A, "", ["", "", "V (V)", *V], ["", "", "I (A)", *HALF_LIGHT]),
    "a total under labels": "Sample,V (V),I (A)\n"
    + rows("one", V, A)
    + rows("two", V, HALF_LIGHT)
    + "Total,43.1,0.5\n",
}


@pytest.mark.parametrize("text", TWO_CELLS.values(), ids=TWO_CELLS)
def test_two_curves(read, text):
    for curve, light in zip(read(text), (1.0, 0.5), strict=True):
        assert_is_the_cell(curve, light)
        assert (len(curve), codes(curve)) == (len(V), set())


def test_numbered_repeats_are_one_curve(read):
    noisy = np.repeat(A, 3) + np.random.default_rng(0).normal(0, 3e-4, 3 * len(V))
    (curve,) = read("Rep,V (V),I (A)\n" + rows([1, 2, 3] * len(V), np.repeat(V, 3), noisy))
    assert len(curve) == 3 * len(V)


def test_given_columns_keep_a_short_table_with_the_same_names(read):
    assert list(map(len, read(f"{CURVE}\n{HEAD}{rows(V[::10], A[::10])}", columns="1,2"))) == [
        77,
        8,
    ]


def test_temperatures_with_their_unit_in_each_cell(read):
    (curve,) = read("V (V),I (A),Temp\n" + rows(V, A, "45.0 °C"))
    assert curve.temperature_c == 45


def test_a_summary_gives_each_sheet_its_own_row(read):
    book = openpyxl.Workbook()
    book.active.append(["Cell", "Area (cm2)", "Temperature (C)"])
    for name, area, temperature in (("a", 0.25, 25), ("b", 0.5, 45)):
        book.worksheets[0].append([name, area, temperature])
        sheet = book.create_sheet(name)
        for row in [("V (V)", "J (mA/cm2)"), *zip(V, MA / area, strict=True)]:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    for curve, temperature in zip(read(saved.getvalue()), (25, 45), strict=True):
        assert_is_the_cell(curve)
        assert curve.temperature_c == temperature


def test_decimal_commas_among_whole_numbers_are_refused(read):
    text = "U [mV],I [mA]\n" + rows(1e3 * V, [f"{i:.3f}".replace(".", ",") for i in MA], form=".0f")
    with pytest.raises(InputError, match="--decimal comma"):
        read(text)
    with pytest.raises(InputError, match="semicolons or tabs"):
        read(text, decimal="comma")
