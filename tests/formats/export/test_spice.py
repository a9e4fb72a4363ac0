import shutil
import subprocess

import numpy as np
import pytest

import pvlab
from pvlab.formats.export.spice import subcircuit
from pvlab.model.circuit import Circuit
from pvlab.store.folder import Store
from tests.store.helpers import TRUTH, cell

NGSPICE = shutil.which("ngspice")
needs_ngspice = pytest.mark.skipif(not NGSPICE, reason="ngspice is not installed")


def solved(folder, library, low, high, options=""):
    (folder / "sweep.cir").write_text(
        f"sweep\n{library}\nXcell out 0 pv\nVload out 0 0\n{options}\n"
        f".control\nset numdgt=12\ndc Vload {low} {high} {(high - low) / 50}\n"
        "wrdata curve.txt i(Vload)\nquit\n.endc\n.end\n",
        encoding="utf-8",
    )
    subprocess.run([NGSPICE, "-n", "-b", "sweep.cir"], cwd=folder, capture_output=True, timeout=60)
    voltage, current = np.loadtxt(folder / "curve.txt").T
    assert len(voltage) >= 50
    return voltage, current


@needs_ngspice
@pytest.mark.parametrize(
    ("changes", "cells", "low", "high"),
    [
        ({}, 1, -0.2, 0.7),
        ({}, 72, 50.0, -5.0),
        ({"resistance_series": 0.0, "conductance_shunt": 0.0}, 1, -0.2, 0.6),
        ({"saturation_current": 1e-10, "ideality": 1, "saturation_current_2": 2e-5}, 1, 0, 0.7),
        ({"breakdown_voltage": -12.0, "breakdown_slope": 4.0}, 1, -14.0, 0.7),
        ({"photocurrent": 0.0}, 1, -1.0, 0.7),
        ({"photocurrent": 1e-3, "saturation_current": 1e-45, "ideality": 1.0}, 1, 2.7, 0.0),
        ({"photocurrent": 2e-8, "saturation_current": 1e-16, "conductance_shunt": 1e-9}, 1, 0, 0.8),
    ],
    ids=["cell", "module", "ideal", "two diodes", "breakdown", "dark", "wide gap", "tiny"],
)
def test_ngspice_solves_the_subcircuit_to_the_same_curve(tmp_path, changes, cells, low, high):
    parameters = {**TRUTH, "ideality_2": 2.0, **changes}
    circuit = Circuit.from_parameters(parameters, cells=cells, temperature_c=45.0)
    options = ".options temp=-20 reltol=1e-7 vntol=1e-10 abstol=1e-14"
    voltage, current = solved(tmp_path, subcircuit(circuit), low, high, options)
    expected = circuit.current(voltage)
    np.testing.assert_allclose(current, expected, rtol=1e-5, atol=1e-6 * abs(expected).max())


@needs_ngspice
def test_an_exported_fit_meets_the_measured_points_with_default_options(cli, tmp_path):
    Store().add([cell()])
    assert cli("export", "--output", "cell.cir").status == 0
    voltage, current = solved(tmp_path, ".include cell.cir", -0.1, 0.58)
    np.testing.assert_allclose(current, pvlab.fit(cell()).circuit.current(voltage), atol=2e-3)


def test_a_name_or_comment_cannot_add_a_line():
    hostile = "x\n.control\nshell touch pwned\n.endc"
    lines = subcircuit(Circuit.from_parameters(TRUTH), hostile, hostile).splitlines()
    assert [line.split()[0] for line in lines if line[0] in ".*"] == ["*", ".subckt", ".ends"]
