from datetime import datetime

import numpy as np
import pytest

from pvlab.formats.tables import read_tables
from pvlab.formats.tables.labels import parse_label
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

HEAD = "Voltage (V),Current (A)\n"
CURVE = HEAD + rows(V, A)


@pytest.mark.parametrize(
    ("header", "name", "value"),
    [
        ("Area: 0.25 cm2", "area_cm2", 0.25),
        ("# active area (mm^2) = 25", "area_cm2", 0.25),
        ("Zellfläche;0,25;cm²".replace(";", "\t").replace(",", "."), "area_cm2", 0.25),
        ("Area [m2],2.5e-5", "area_cm2", 0.25),
        ("area_cm2,0.25", "area_cm2", 0.25),
        ("Sample area 0.25 cm2", "area_cm2", 0.25),
        ("Area=0.25cm2, T=31C", "area_cm2", 0.25),
        ("Area=0.25cm2, T=31C", "temperature_c", 31),
        ("Ref cell area (cm2),4\nArea (cm2),0.25", "area_cm2", 0.25),
        ("Area (cm2),0", "area_cm2", None),
        ("Area (cm2),Temperature (C),Irradiance (W/m2)\n0.25,31,980", "area_cm2", 0.25),
        ("Area (cm2),Temperature (C),Irradiance (W/m2)\n0.25,31,980", "irradiance", 980),
        ("Temperature: 25.3 ± 0.2 °C", "temperature_c", 25.3),
        ("Temperature (°F),77", "temperature_c", 25),
        ("T [K]: 300", "temperature_c", 26.85),
        ("Temp,298.15", "temperature_c", 25),
        ("Temperature: -10 C", "temperature_c", -10),
        ("Ambient temperature: 21 °C\nModule temperature: 48 °C", "temperature_c", 48),
        ("Ambient temperature: 21 °C", "temperature_c", None),
        ("Temperature coefficient (%/K): -0.4", "temperature_c", None),
        ("Hotplate: 100 °C", "temperature_c", None),
        ("Annealing temperature: 100 °C", "temperature_c", None),
        ("Irradiance: 100 mW/cm2", "irradiance", 1000),
        ("Light intensity (suns),0.9", "irradiance", 900),
        ("Illumination: AM1.5G, 100 mW cm-2", "irradiance", 1000),
        ("Einstrahlung: 812 W/m²", "irradiance", 812),
        ("Pin (mW/cm2): 100", "irradiance", 1000),
        ("Light intensity: 100", "irradiance", None),
        ("Illumination: 1000 lux", "irradiance", None),
        ("Lamp intensity (%): 95", "irradiance", None),
        ("Cells in series: 2", "cells", 2),
        ("Cell: 36", "cells", 1),
        ("Sample: A7, annealed", "device", "A7, annealed"),
        ("Sample name,A7\nCell name,b2", "device", "A7 b2"),
        ("Device: VSP-300", "device", None),
        ("Date: 17.05.2024\nTime: 14:03:09", "time", datetime(2024, 5, 17, 14, 3, 9)),
        ("Date,5/17/2024 2:03 PM", "time", datetime(2024, 5, 17, 14, 3)),
        ("Date,03/04/2024", "time", None),
    ],
)
def test_header(read, header, name, value):
    found = getattr(read(f"{header}\n{CURVE}")[0], name)
    assert found == (pytest.approx(value) if isinstance(value, int | float) else value)


def test_decimal_commas_in_the_header(read):
    text = "Fläche: 0,25 cm²\nTemperatur;25,5;°C\nU/V;J/(mA/cm²)\n"
    (curve,) = read(text + rows(V, J, between=";").replace(".", ","))
    assert_is_the_cell(curve)
    assert (curve.area_cm2, curve.temperature_c, curve.from_density) == (AREA, 25.5, True)


def test_a_density_with_no_area_is_per_square_centimetre(read):
    (curve,) = read("V (V),J (A/m2)\n" + rows(V, 10 * J))
    assert_is_the_cell(curve, per_area=True)
    assert (curve.area_cm2, curve.from_density, codes(curve)) == (None, True, {"per-area"})


def test_a_current_beside_its_density_gives_the_area(read):
    (curve,) = read("V (V),J (mA/cm2),I (A)\n" + rows(V, J, A))
    assert (curve.area_cm2, curve.from_density) == (AREA, False)


def test_a_module_s_area_is_that_of_all_its_cells(read):
    (curve,) = read(f"Cell area (cm2),{AREA}\nNumber of cells,10\n{HEAD}{rows(10 * V, A)}")
    assert (curve.area_cm2, curve.cells, codes(curve)) == (10 * AREA, 10, set())


SERIES = ((25.0, 1000.0), (50.0, 500.0))
CURRENTS = [amperes(V, irradiance / 1e3) for _, irradiance in SERIES]


@pytest.mark.parametrize(
    "text",
    [
        "T (C),G (W/m2),T_amb (C),"
        + HEAD
        + "".join(rows(t, g, 20, V, i) for (t, g), i in zip(SERIES, CURRENTS, strict=True)),
        "T (K),G (suns),"
        + HEAD
        + rows(
            np.tile([298.15, 323.15], len(V)),
            np.tile([1, 0.5], len(V)),
            np.repeat(V, 2),
            np.c_[*CURRENTS].ravel(),
        ),
        "".join(
            f"Temperature: {t} C\nIrradiance: {g} W/m2\n{HEAD}{rows(V, i)}"
            for (t, g), i in zip(SERIES, CURRENTS, strict=True)
        ),
        "Temperature (C),25,50\nIrradiance (W/m2),1000,500\nV (V),I1 (A),I2 (A)\n"
        + rows(V, *CURRENTS),
        "V (V),I (A) 25 °C 1000 W/m2,I (A) 50 °C 500 W/m2\n" + rows(V, *CURRENTS),
        "No.,1,,,,No.,2\n"
        + "[Info],,[Volt (V)],[Current (A)],," * 2
        + "\n"
        + rows(
            *(
                column
                for (t, g), i in zip(SERIES, CURRENTS, strict=True)
                for column in (
                    ["Name", "Isc (mA)", "Temp. (C)", "Irradiance (W/m2)"],
                    ["a", 8 * g / 1e3, t, g],
                    V,
                    i,
                    "",
                )
            )
        ),
        "V (V),I (A),T (C),E (W/m2)," * 2
        + "\n"
        + rows(V, CURRENTS[0], *SERIES[0], V, CURRENTS[1], *SERIES[1]),
    ],
    ids=["long", "interleaved", "stacked", "listed", "in names", "keys beside each", "in groups"],
)
def test_each_curve_has_its_own_conditions(read, text):
    for curve, (temperature, irradiance) in zip(read(text), SERIES, strict=True):
        assert_is_the_cell(curve, irradiance / 1e3)
        assert (curve.temperature_c, curve.irradiance) == pytest.approx((temperature, irradiance))
        assert not codes(curve)


def test_the_rest_of_the_header_is_kept(read):
    (curve,) = read("Operator: Kim\n# Lamp = xenon\n" + CURVE)
    assert curve.details["header"] == {"Operator": "Kim", "Lamp": "xenon"}


@pytest.mark.parametrize(
    ("text", "quantity", "unit"),
    [
        ("VOLTAGE_MV", "voltage", "mV"),
        ("current_ma", "current", "mA"),
        ("CurrentmA", "current", "mA"),
        ("V_PV", "voltage", None),
        ("I_pv [A]", "current", "A"),
        ("Current_smuA", "current", None),
        ("I_FA", "current", None),
        ("AnodeI", "current", None),
        ("Ewe/V", "voltage", "V"),
        ("E vs. Ref (V)", "voltage", "V"),
        ("J (mA cm⁻²)", "current_density", "mA/cm²"),
        ("j / mA·cm^-2", "current_density", "mA/cm²"),
        ("J_mA_per_cm2", "current_density", "mA/cm²"),
        ("current_density_A_m2", "current_density", "A/m²"),
        ("J [mA/cm$^2$]", "current_density", "mA/cm²"),
        ("J(mA/sq.cm)", "current_density", "mA/cm²"),
        ("Current (mA/cm²)", "current_density", "mA/cm²"),
        ("Stromdichte in A/cm2", "current_density", "A/cm²"),
        ("Current (milliamps)", "current", "mA"),
        ("I (W/m2)", "irradiance", "W/m²"),
        ("I_sc_A", "i_sc", "A"),
        ("Uoc [mV]", "v_oc", "mV"),
        ("FF", "fill_factor", None),
        ("C (nF)", "capacitance", "nF"),
        ("Rp [MOhm]", "resistance", "MΩ"),
        ("T_degC", "temperature", "°C"),
        ("t", "time", None),
        ("Pixel A", None, None),
    ],
)
def test_labels(text, quantity, unit):
    label = parse_label(text)
    assert (label.quantity, label.unit and label.unit.symbol) == (quantity, unit)


def test_tables_that_are_not_curves_give_named_columns(tmp_path):
    path = tmp_path / "cv.txt"
    path.write_text("T (K): 300\nBias (mV);C (nF)\n-500;1,5\n0;2\n250;2,5\n", encoding="utf-8")
    (table,) = read_tables(path)
    assert table.find("voltage")[0].si == pytest.approx([-0.5, 0, 0.25])
    assert table.find("capacitance")[0].si == pytest.approx([1.5e-9, 2e-9, 2.5e-9], abs=1e-20)
    assert [(fact.label.quantity, fact.numbers) for fact in table.facts] == [
        ("temperature", (300,))
    ]
