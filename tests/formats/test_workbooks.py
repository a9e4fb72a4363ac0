import io
import zipfile

import openpyxl
import pytest

from pvlab import InputError
from tests.formats.helpers import (
    AREA,
    A,
    J,
    V,
    amperes,
    assert_is_the_cell,
    codes,
    rows,
)

NAMES = ("Voltage\n(V)", "Current (A)")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def points(*columns):
    return list(zip(*columns, strict=True))


BOOK = workbook(
    Notes=[("Measured on Friday",), ("Temperature (°C)", 31)],
    Results=[("Pixel", "Voc (V)", "Isc (A)"), *[(n, 0.637, 0.008) for n in range(12)]],
    Light=[NAMES, *points(V, A)],
    Dark=[(), (None, "Title"), (None, *NAMES), *[(None, *p) for p in points(V, amperes(V, 0))]],
)


def test_every_sheet_with_curves_is_read_and_the_others_describe_them(read):
    light, dark = read(BOOK, name="no extension")
    assert_is_the_cell(light)
    assert_is_the_cell(dark, 0)
    assert (light.name, dark.name, light.temperature_c) == ("Light", "Dark", 31)
    assert light.current == pytest.approx(A, rel=1e-15)
    assert light.details["stated"] == {"v_oc": 0.637, "i_sc": 0.008}
    assert not codes(light) | codes(dark)


@pytest.mark.parametrize("sheet", ["Dark", "dark", "4", 4])
def test_one_sheet(read, sheet):
    (curve,) = read(BOOK, sheet=sheet)
    assert (curve.kind, curve.temperature_c) == ("dark", 31)


def test_a_sheet_that_is_not_there(read):
    with pytest.raises(InputError, match=r"no sheet 'Drak'.*'Dark'"):
        read(BOOK, sheet="Drak")


def test_numbers_kept_as_text(read):
    cells = [[f"{x:f}".replace(".", ",") for x in column] for column in (V, J)]
    lines = [("Fläche", AREA, "cm²"), ("U/V", "J in mA/cm²"), *points(*cells)]
    assert_is_the_cell(read(workbook(Tabelle1=lines))[0])


def test_text_pasted_into_one_column(read):
    lines = [(line,) for line in ("V (V);I (A)\n" + rows(V, A, between=";")).splitlines()]
    assert_is_the_cell(read(workbook(Sheet=lines))[0])


def test_formulas_that_were_never_calculated(read):
    lines = [NAMES, *[(voltage, f"=A{n}*2") for n, voltage in enumerate(V, 2)]]
    with pytest.raises(InputError, match="formulas"):
        read(workbook(Sheet=lines))


def test_another_kind_of_archive(read):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("content.xml", "<a/>")
    with pytest.raises(InputError, match=r"not an \.xlsx"):
        read(buffer.getvalue())
