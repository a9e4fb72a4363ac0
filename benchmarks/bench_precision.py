"""How many points does Rs to 1 % take on Burgers' cell: placed by --precision, or evenly?"""

import argparse
import tempfile
from statistics import fmean

import pvlab.bench.api as bench
from pvlab.bench.shipped import templates

# Burgers' cell and range, with meters as noisy as theirs: about 1 mV and 3 mA.
BURGERS = {
    "simulation.device": "two-diode-cell",
    "simulation.noise": 10,
    "voltmeter.nplc": 0.02,
    "ammeter.nplc": 0.02,
    "ammeter.range": 3.3,
    "device.cells": 1,
    "limits": {"voltage": 0.7, "current": 5.0},
    "ammeter.shunt": 0.03,
}
SWEEP = {"from_v": -0.1, "to_v": 0.6, "model": "two-diode", "wait": False}
EVEN_POINTS = 600


def measure(seed, store, percent=None):
    """With no percentage, on an even grid of voltages."""
    overrides = {**BURGERS, "simulation.seed": seed}
    if percent is None:
        overrides |= {"sweep.spacing": "voltage", "sweep.points": EVEN_POINTS}
    precision = {"resistance_series": percent} if percent else None
    return bench.sweep(
        templates()["bipolar"], store=store, overrides=overrides, precision=precision, **SWEEP
    )


def even_points_for(percent, measured):
    """The variance on an even grid falls as one over the number of points."""
    value, sigma = measured.fit.parameters["resistance_series"]
    return EVEN_POINTS * (100 * sigma / value / percent) ** 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    seeds = range(parser.parse_args().seeds)
    with tempfile.TemporaryDirectory() as store:
        even = [measure(seed, store) for seed in seeds]
        placed = [measure(seed, store, 1.0) for seed in seeds]
    needed = fmean(even_points_for(1.0, measured) for measured in even)
    used = fmean(measured.run.points for measured in placed)
    errors = [
        (measured.fit.parameters["resistance_series"], measured.run.truth["resistance_series"])
        for measured in placed
    ]
    held = fmean(abs(value - truth) <= 1.96 * sigma for (value, sigma), truth in errors)
    scatter = fmean((value / truth - 1) ** 2 for (value, _), truth in errors) ** 0.5
    noise = even[0].fit.noise
    print(f"noise: σV {1e3 * noise.sigma_v:.2f} mV, σI {1e3 * noise.sigma_i:.2f} mA")
    print(
        f"even grid: {needed:.0f} points; --precision: {used:.0f}; {needed / used:.2f} times fewer"
    )
    print(
        f"over {len(seeds)} seeds Rs is off by {scatter:.2%} rms; {held:.0%} of intervals hold it"
    )


if __name__ == "__main__":
    main()
