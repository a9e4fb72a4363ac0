"""Curves and runs with known answers."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from pvlab import Curve
from pvlab.store.folder import Store
from pvlab.store.sweep import Point, Sweep

TRUTH = {
    "photocurrent": 0.76,
    "saturation_current": 3e-7,
    "ideality": 1.48,
    "resistance_series": 0.036,
    "conductance_shunt": 0.02,
}


def cell(seed=0, points=40, **described):
    """A noisy one-diode curve at 25 °C, from the equation in its explicit form."""
    rng = np.random.default_rng(seed)
    junction = np.linspace(-0.1, 0.57, points)
    diode = TRUTH["saturation_current"] * np.expm1(junction / (TRUTH["ideality"] * 0.0256926))
    current = TRUTH["photocurrent"] - diode - TRUTH["conductance_shunt"] * junction
    voltage = junction - TRUTH["resistance_series"] * current
    noise = rng.normal(size=(2, points))
    described = {"temperature_c": 25.0, "kind": "light", "name": str(seed), **described}
    return Curve(voltage + 1e-4 * noise[0], current + 3e-4 * noise[1], **described)


def write_csv(path, curve):
    table = np.column_stack([curve.voltage, curve.current])
    np.savetxt(path, table, delimiter=",", header="Voltage (V),Current (A)", comments="")
    return Path(path)


def measure(journal, curve, start=0.0, **described):
    """Journal a curve as a meter in the load convention would read it."""
    journal.begin_sweep(Sweep(current_sign=-1, sigma_v=1e-4, sigma_i=3e-4, **described))
    for number, (voltage, current) in enumerate(zip(curve.voltage, curve.current, strict=True)):
        journal.add_point(
            Point(start + number, voltage, -current, voltage, temperature_c=25.0, irradiance=1e3)
        )
    return journal.end_sweep()


def measured_run(folder, *, device="cell", started=None, sweeps=1, **settings):
    """A run with a stabilisation log, and sweeps that were fitted as they landed."""
    from pvlab.fitting.api import fit
    from pvlab.fitting.settings import FitSettings

    with Store(folder).start(
        "sweep", started=started, bench_file="[limits]\n", instruments={"smu": "ACME,1,2,3"}
    ) as journal:
        for time in range(0, 600, 20):
            warm = 25 - 3 * np.exp(-time / 100)
            journal.add_conditions(time, warm, 1000.0, {"back": warm, "front": warm + 0.2})
        journal.add_record("stabilisation", {"outcome": "stable", "duration": 580.0})
        for number in range(sweeps):
            curve = measure(journal, cell(number), 600 + 100 * number, device=device, kind="light")
            journal.add_fit(fit(curve, **settings).to_dict(), FitSettings(**settings).to_dict())
    return journal.info


def assert_same_curve(found, expected, *, ignoring=("source",)):
    for name in (field.name for field in fields(Curve) if field.name not in ignoring):
        np.testing.assert_equal(getattr(found, name), getattr(expected, name), err_msg=name)
