"""Files that say all that is needed: each must give the known cell, and no doubt."""

import json

import numpy as np
import pytest

from tests.formats.helpers import (
    AREA,
    I_SC,
    MA,
    V_OC,
    A,
    J,
    V,
    amperes,
    assert_is_the_cell,
    codes,
    rows,
)

N = np.arange(len(V))
HEAD = "Voltage (V),Current (A)\n"
DATA = rows(V, A)
TABS = rows(V, A, between="\t")
CLOCK = [f"2024-05-17 12:{n // 60:02}:{n % 60:02}" for n in N]
HALF = 40


def commas(text):
    return text.replace(".", ",")


ONE_CURVE = {
    "plain": HEAD + DATA,
    "no last line end": HEAD + DATA.strip(),
    "current first": "I (mA),U (mV)\n" + rows(MA, 1e3 * V),
    "german": "Spannung in V;Strom in mA\n" + commas(rows(V, MA, between=";")),
    "french": "Tension (V)\tIntensité (mA)\n" + commas(rows(V, MA, between="\t")),
    "spanish": "Tensión [V];Corriente [A]\n" + rows(V, A, between=";"),
    "russian": "Напряжение, В;Ток, мА\n" + commas(rows(V, MA, between=";")),
    "chinese": "电压(V),电流(mA)\n" + rows(V, MA),
    "spaces and commas": "U/V I/mA\n" + commas(rows(V, MA, between=" ")),
    "quoted commas": '"V (V)","I (mA)"\n'
    + commas(rows(V, MA, between='"|"', before='"', after='"')).replace("|", ","),
    "comma and space": "U [V], I [mA]\n" + commas(rows(V, MA, between="|")).replace("|", ", "),
    "bars": "| V (V) | I (A) |\n|---|---|\n" + rows(V, A, between=" | ", before="| ", after=" |"),
    "fixed width": "  Voltage (V)   Current density (mA/cm2)  Current (mA)\n"
    + rows(V, J, MA, between="", form="16.6f"),
    "single spaces": "Time (s) Cell voltage (V) Cell current (mA)\n"
    + rows(N / 7, V, MA, between=" "),
    "numbers in the names": "Area (cm2)  0.25\nV 1 (V)  I 1 (A)\n" + rows(V, A, between="  "),
    "bare units": "Voltage V Current mA\n" + rows(V, MA, between=" "),
    "spaced slashes": "E / V   I / mA\n" + rows(V, MA, between="   "),
    "ragged tabs": "Voltage (V)\tCurrent (A)\n"
    + "".join(f"{v}{chr(9) * (1 + n % 3)}{i}\n" for n, v, i in zip(N, V, A, strict=True)),
    "double tabs": "Voltage (V)\tCurrent (A)\n" + rows(V, A, between="\t\t"),
    "names parted otherwise": "# Voltage (V), Current (A)\n" + TABS,
    "gnuplot": "# V[V] I[A]\n" + rows(V, A, between=" "),
    "comment cell": "#\tV (V)\tI (A)\n" + rows(N + 1, V, A, between="\t"),
    "index without a name": ",voltage_V,current_A\n" + rows(N, V, A),
    "index and no comments": ",V (V),I (A),Comment\n" + rows(N, V, A),
    "trailing separators": "V (V);I (A);\n" + rows(V, A, between=";", after=";"),
    "excel hint": "sep=;\nV (V);I (A)\n" + rows(V, A, between=";"),
    "row of units": "Voltage,Current\nmV,mA\n" + rows(1e3 * V, MA),
    "bracketed units": "No.\tU\tI\n[-]\t[V]\t[µA]\n" + rows(N, V, 1e6 * A, between="\t"),
    "origin": "Voltage\tCurrent\nV\tmA\n\tcell 4\n" + rows(V, MA, between="\t"),
    "units above a rule": "Voltage  Current\n(V)      (mA)\n-------  -------\n"
    + rows(V, MA, between="  "),
    "units in the header": "Voltage unit: mV\nCurrent unit: mA\nVoltage,Current\n"
    + rows(1e3 * V, MA),
    "units in the cells": "Voltage,Current\n"
    + rows([f"{v}V" for v in V], [f"{i:.5f} mA" for i in MA]),
    "units in the names and the cells": "V (V),I (mA)\n"
    + rows([f"{v} V" for v in V], [f"{i:.5f} mA" for i in MA]),
    "prefixes in the cells": "U (V);I (A)\n" + rows(V, [f"{i:.5f}m" for i in MA], between=";"),
    "serial monitor": rows("Voltage:", V, "V", "Current:", MA, "mA", between=" "),
    "heading over two lines": '"Voltage\n(V)","Current\n(mA)"\n' + rows(V, MA),
    "declared columns": "# Column 1: time (s)\n# Column 2: current (mA)\n# Column 3: voltage (V)\n"
    + rows(N / 2, MA, V, between=" "),
    "thousands": "U (mV)\tI (µA)\n" + rows(1e3 * V, 1e6 * A, between="\t", form=",.2f"),
    "german thousands": "U (mV);I (µA)\n"
    + rows(1e3 * V, 1e6 * A, between=";", form=",.2f").translate(str.maketrans(",.", ".,")),
    "typographic minus": HEAD + DATA.replace("-", "−"),
    "ledger minus": HEAD + rows(*([f"({-x:f})" if x < 0 else f"{x:f}" for x in c] for c in (V, A))),
    "full-width digits": HEAD + DATA.replace("1", "１"),
    "U in volts": "U_V,I_A\n" + DATA,
    "fortran": "V(V) I(A)\n" + rows(V, A, between=" ", form=".6E").replace("E", "D"),
    "blank line after each": (HEAD + DATA).replace("\n", "\r\r\n"),
    "old mac": (HEAD + DATA).replace("\n", "\r"),
    "nan rows": HEAD + "NaN,NaN\n" + rows(V[:HALF], A[:HALF]) + ",\n\n" + rows(V[HALF:], A[HALF:]),
    "comment within": HEAD
    + rows(V[:HALF], A[:HALF])
    + "# range 10 mA\n"
    + rows(V[HALF:], A[HALF:]),
    "a reply after each": HEAD + DATA.replace("\n", "\nOK\n"),
    "page break": HEAD + rows(V[:HALF], A[:HALF]) + HEAD + rows(V[HALF:], A[HALF:]),
    "zeros to fill": HEAD + DATA + "0,0\n" * 30,
    "trailer": HEAD + DATA + f"\nVoc,{V_OC}\nIsc,{I_SC}\nMean,0.3,0.004\n77 points, done\n",
    "numeric trailer": HEAD + DATA + f"\n{V_OC},{I_SC},0.79,16.1\n",
    "summary above": f"Voc (V),Isc (A),FF\n{V_OC},{I_SC},0.79\n" + HEAD + DATA,
    "summary below": HEAD + DATA + f"Voc (V),Isc (A)\n{V_OC},{I_SC}\n",
    "long summary above": "Pixel,Voc (V),Isc (A)\n" + rows(N, V_OC + N / 1e3, I_SC) + HEAD + DATA,
    "settings above": "Start voltage (V),Stop voltage (V),Current limit (A)\n-0.1,0.66,0.1\n"
    + HEAD
    + DATA,
    "summary beside": "V (V),I (mA),,Voc (V),Isc (mA)\n" + rows(V, MA, "", [V_OC], [1e3 * I_SC]),
    "keys beside": "V (V),I (mA),,Sample,A7\n" + rows(V, MA, "", ["Voc (V)", "FF"], [V_OC, 0.79]),
    "keys to the left": "Key,Value,V (V),I (mA)\n" + rows(["Voc (V)", "FF"], [V_OC, 0.79], V, MA),
    "notes to the left": ",V (V),I (mA)\n" + rows(["", "", "lamp on", "", "fan"], V, MA),
    "results in the heading": "Voltage,Current,,Voc,0.637,0.636\nV,mA\n" + rows(V, MA),
    "against a reference": "control/V,Ewe vs. Ref (V),I_smuA (A)\n" + rows(2 * V, V, A),
    "a second channel at rest": "V1 (V),I1 (A),V2 (V),I2 (A)\n" + rows(V, A, 0, 0.1 + N / 1e6),
    "clock first": "Time,Voltage (V),Current (A)\n" + rows(CLOCK, V, A),
    "clock and spaces": "Time V(V) I(A)\n" + rows(CLOCK, V, A, between=" "),
    "set point": "Vset (V),Vmeas (V),I (A)\n" + rows(1.2 * V + 0.1, V, A),
    "source and measured": "Source Voltage (V),Voltage (V),Current (A)\n" + rows(2 * V, V, A),
    "only a set point": "Applied potential (V),WE(1).Current (A)\n" + DATA,
    "monitor": "V (V),Monitor current (A),I (A),Ref cell (V)\n"
    + rows(V, 0.1 + N / 1e5, A, N / 1e4),
    "scatter": "Voltage (V),Voltage Std (V),Current (A),Current Std (A)\n"
    + rows(V, N / 1e6, A, N / 1e9),
    "power first": "P (mW),I (mA),V (V)\n" + rows(V * MA, MA, V),
    "magnitude": "V (V),|I| (A),I (A)\n" + rows(V, abs(A), A),
    "same in two units": "V (V),I (A),I (mA),-I (A)\n" + rows(V, A, MA, -A),
    "three digits": "V (V),J (mA/cm2),I (A)\n" + rows(V, 1.237 * J, A, form=".3E"),
    "coarse current": "V (V),I (A),J (mA/cm2)\n" + rows(V, np.round(A, 4), J),
    "rows for columns": "Voltage (V),"
    + ",".join(map(str, V))
    + "\nCurrent (mA),"
    + ",".join(map(str, MA)),
    "many readings": HEAD + rows(np.repeat(V, 5), np.repeat(A, 5)),
    "no order": HEAD + rows(*np.random.default_rng(1).permutation(np.c_[V, A]).T),
    "outwards twice": HEAD + rows(V[30:], A[30:]) + rows(V[30::-1], A[30::-1]),
    "reaches neither axis": HEAD + rows(V[15:-5], A[15:-5]),
    "load convention": HEAD + rows(V, -A),
    "pymeasure": "#Procedure: <iv.IVProcedure>\n#Parameters:\n#\tMaximum Current: 10 mA\n"
    "#\tDelay Time: 20 ms\n#Data:\nCurrent (A),Voltage (V),Resistance (ohm)\n" + rows(-A, V, V / A),
    "labview": commas(
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
        "Date\t2024/05/17\nTime\t12:00:01.5\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n"
        "Samples\t77\t77\t\nDate\t2024/05/17\t2024/05/17\t\nY_Unit_Label\tVolts\tmA\t\n"
        "X_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t1.0\t1.0\t\n"
        "***End_of_Header***\t\t\t\nX_Value\tUntitled\tUntitled 1\tComment\n"
        + rows(N * 1.0, V, MA, between="\t", form="f")
    ),
    "labview without x": "LabVIEW Measurement,\nY_Unit_Label,Amps,Volts,\nDelta_X,1,1,\n"
    "***End_of_Header***,,,\nX_Value,Current,Voltage,Comment\n" + rows("", A, V),
    "keithley buffer": "Style,Standard\nAppend Mode,1\nFill Mode,1\nCapacity,100000\nCount,77\n"
    "Base Time Seconds,1715947200\nBase Time Fractional,.25\nBase Time,05/17/2024 12:00:00.25\n"
    "Reading,Unit,Range Digits,Disp Digits,Math,Start Group,Limit1 High,Terminal,Origin,Value,Unit,"
    "Digits,Output,Sense,Source Limit,Overtemp,Date,Time,Fractional Seconds\n"
    + rows(
        -A,
        "Amp DC",
        0.01,
        5.5,
        "F,F,F,Front,Main",
        V,
        "Volt DC",
        2,
        "T,4W,F,F,05/17/2024",
        "12:00:01",
        N / 100,
    ),
    "keithley 2600": "Index,Reading,Measure Function,Source Value,Source Function,Timestamp\n"
    + rows(N + 1, -A, "Amps", V, "Volts", N / 50),
    "kickstart": "Item,SMU-1 Time (s),SMU-1 Voltage (V),SMU-1 Current (A)\n"
    + rows(N + 1, N / 9, V, -A),
    "parameter analyser": "SetupTitle, IV\nDimension1, 77, 77\nDimension2, 1, 1\n"
    "DataName, V1 (V), I1 (A)\n" + rows("DataValue", V, -A, between=", "),
    "gamry": "EXPLAIN\nVINIT\tPOTEN\t-0.1\tF\tInitial E (V)\nCURVE\tTABLE\t77\n"
    "\tPt\tT\tVf\tIm\tVu\tSig\tAch\tOver\n\t#\ts\tV vs. Ref.\tA\tV\tV\tV\tbits\n"
    + rows("", N, N / 5, V, -A, 0, V + 1e-3, (N % 3) / 1e4, "...........", between="\t"),
    "field tracer": "Report Date,5/17/2024\n,MEASUREMENTS,MODEL PREDICTIONS\nPmax,0.004,0.005\n"
    f"Voc,{V_OC},0.7\nIsc,{I_SC},0.009\n\nVOLTS,AMPS,WATTS\n" + rows(V, A, V * A),
    "json": json.dumps({"name": "a", "data": {"voltage_V": list(V), "current_mA": list(MA)}}),
    "json points": json.dumps([{"V": v, "I (A)": i} for v, i in zip(V, A, strict=True)]),
}


@pytest.mark.parametrize("layout", ONE_CURVE)
def test_one_curve(read, layout):
    (curve,) = read(ONE_CURVE[layout])
    assert_is_the_cell(curve)
    assert len(curve) >= (57 if layout == "reaches neither axis" else len(V))
    assert not codes(curve)


LIGHTS = (1.0, 0.5, 0.0)
FULL, DIM, DARK = (amperes(V, light) for light in LIGHTS)
EACH = list(zip("abc", (FULL, DIM, DARK), strict=True))

THREE_CURVES = {
    "one voltage": ("V (V),I_a (A),I_b (A),I_c (A)\n" + rows(V, FULL, DIM, DARK), "abc"),
    "lettered": (
        "Voltage (V),Current A,Current B,Current C\nV,A,A,A\n" + rows(V, FULL, DIM, DARK),
        "ABC",
    ),
    "with their mean": (
        "V (V),a (A),b (A),c (A),all (A)\n" + rows(V, FULL, DIM, DARK, (FULL + DIM + DARK) / 3),
        "abc",
    ),
    "pairs": (
        "a,,b,,c,\n"
        + "V (V),I (A)," * 3
        + "\n"
        + rows(V[5:], FULL[5:], V, DIM, V[::-1], DARK[::-1]),
        "abc",
    ),
    "pairs with current first": ("I (A),V (V)," * 3 + "\n" + rows(FULL, V, DIM, V, DARK, V), "012"),
    "triples": (
        "V (V),I (A),P (W)," * 3 + "\n" + rows(*(c for _, i in EACH for c in (V, i, V * i))),
        "012",
    ),
    "voltages then currents": (
        "V1 (V),V2 (V),V3 (V),I1 (A),I2 (A),I3 (A)\n" + rows(V, V[::-1], V, FULL, DIM[::-1], DARK),
        "123",
    ),
    "current and density": (
        "V (V),"
        + "I (A),J (mA/cm2)," * 3
        + "\n"
        + rows(V, *(c for _, i in EACH for c in (i, 1e3 * i / AREA))),
        "012",
    ),
    "fixed width, unequal": (
        "V(V) I(A) " * 3
        + "\n"
        + rows(
            [*V[8:], *[" " * 14] * 8],
            [*FULL[8:], *[" " * 14] * 8],
            V,
            DIM,
            V,
            DARK,
            between="",
            form="14.8f",
        ),
        "012",
    ),
    "long": ("curve," + HEAD + "".join(rows(n, V, i) for n, i in EACH), "abc"),
    "long, label last": (
        "V (V),I (A),Sweep No\n"
        + "".join(rows(V, i, f"0{n}") for n, i in enumerate((FULL, DIM, DARK))),
        ["00", "01", "02"],
    ),
    "long, interleaved": (
        "pixel,"
        + HEAD
        + rows(np.tile(list("abc"), len(V)), np.repeat(V, 3), np.c_[FULL, DIM, DARK].ravel()),
        "abc",
    ),
    "long, merged cells": ("Sample," + HEAD + "".join(rows([n], V, i) for n, i in EACH), "abc"),
    "long, point index": ("id," + HEAD + "".join(rows(N, V, i) for _, i in EACH), "012"),
    "starting again": (HEAD + "".join(rows(V, i) for _, i in EACH), "012"),
    "out, back and out": (
        HEAD + rows(V, FULL) + rows(V[-2::-1], DIM[-2::-1]) + rows(V[1:], DARK[1:]),
        "012",
    ),
    "stacked": ("".join(f"{n}\n{HEAD}{rows(V, i)}\n" for n, i in EACH), "abc"),
    "stacked under one heading": (HEAD + "".join(f"# {n}\n{rows(V, i)}" for n, i in EACH), "abc"),
}


@pytest.mark.parametrize("layout", THREE_CURVES)
def test_three_curves(read, layout):
    text, names = THREE_CURVES[layout]
    curves = read(text)
    assert [curve.name for curve in curves] == list(names)
    for curve, light in zip(curves, LIGHTS, strict=True):
        assert_is_the_cell(curve, light)
        assert not codes(curve)


UNNAMED = {
    "two columns": DATA,
    "current first": rows(A, V),
    "load convention, current first": rows(-A, V, between="\t"),
    "swept in current": rows(
        *(lambda i: (i, 0.035 * np.log1p((I_SC - i) / 1e-10)))(
            I_SC * (1 - np.geomspace(1e-8, 1.1, 60))
        )
    ),
    "counter": rows(N + 1, V, A),
    "clock": rows(N * 0.21, V, A),
    "raw instrument": rows(V, -A, 9.91e37, 1200 + N * 0.21, 21508),
    "with power": rows(V, A, V * A),
    "row names": '"V (V)","I (A)"\n' + rows([f'"{n + 1}"' for n in N], V, A),
    "transistor names": "Vd,Id\n" + DATA,
    "x and y": "x,y\n" + DATA,
    "count above": "77\n" + TABS,
    "results above": f"{V_OC}\t{I_SC}\t0.79\n" + TABS,
    "results above, as wide": f"{V_OC},{I_SC}\n" + DATA,
    "two rows": "\t".join(map(str, V)) + "\n" + "\t".join(map(str, A)),
    "only the voltage named": "Bias (V),Reading\n" + DATA,
    "only the current named": "Step,x,Current (A)\n" + rows(N, V, A),
    "labview": "X_Value\tUntitled\tUntitled 1\tComment\n" + rows(N * 0.1, V, A, between="\t"),
}


@pytest.mark.parametrize("layout", UNNAMED)
def test_unnamed_columns_are_known_by_their_shape_and_it_says_so(read, layout):
    (curve,) = read(UNNAMED[layout])
    assert_is_the_cell(curve)
    doubt = next(notice for notice in curve.warnings if notice.code == "guessed-columns")
    assert "--columns" in doubt.message


@pytest.mark.parametrize(
    "text", [rows(V, FULL, DIM, DARK), rows(V, FULL, V[4:], DIM[4:], V[::-1], DARK[::-1])]
)
def test_several_unnamed_curves(read, text):
    for curve, light in zip(read(text), LIGHTS, strict=True):
        assert_is_the_cell(curve, light)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *((each, "U [V];J [µA/cm²]") for each in ("utf-8", "utf-8-sig", "cp1252", "cp850")),
        *((each, "U [V];J [µA/cm²]") for each in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("cp1251", "Напряжение (В);Плотность тока (мкА/см2)"),
        ("gb18030", "电压 (V);电流密度 (μA/cm2)"),
        ("cp932", "電圧 (V);電流密度 (μA/cm2)"),
        ("utf-8", "U [V];J [ÂµA/cmÂ²]"),
        ("utf-8", "U [V];J [\ufffdA/cm\ufffd]"),
    ],
)
def test_encodings(read, encoding, names):
    (curve,) = read(f"{names}\r\n{rows(V, 1e3 * J, between=';')}".encode(encoding))
    assert_is_the_cell(curve, per_area=True)
    assert codes(curve) == {"per-area"}
