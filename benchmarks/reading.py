"""Reading a long table of curves, beside NumPy's loadtxt on the same file, at two sizes.

Usage: python -m benchmarks.reading
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import pvlab

POINTS = 60
SIZES = (1_000, 10_000)


def write_table(path: Path, curves: int) -> None:
    rng = np.random.default_rng(0)
    irradiance = rng.uniform(200, 1200, curves).repeat(POINTS)
    voltage = np.tile(np.linspace(0, 21, POINTS), curves)
    current = irradiance / 200 - 5e-9 * np.expm1(voltage) + rng.normal(0, 1e-3, len(voltage))
    table = np.c_[np.arange(curves).repeat(POINTS), voltage, current, irradiance, irradiance / 25]
    header = "curve,voltage_V,current_A,irradiance_W_m2,temperature_C"
    np.savetxt(path, table, "%d,%.4f,%.4f,%.2f,%.2f", header=header, comments="")


def seconds(job: Callable[[], object]) -> float:
    """CPU time, the best of three."""
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    ours = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "curves.csv"
        for curves in SIZES:
            write_table(path, curves)
            assert len(pvlab.read_curves(path)) == curves
            ours.append(seconds(partial(pvlab.read_curves, path)))
            peer = seconds(partial(np.loadtxt, path, delimiter=",", skiprows=1))
            size = path.stat().st_size
            print(
                f"{curves:,} curves, {size / 1e6:.1f} MB: {ours[-1]:.2f} s, "
                f"{ours[-1] / peer:.0f} times loadtxt"
            )
        tracemalloc.start()
        pvlab.read_curves(path)
        print(f"Peak memory: {tracemalloc.get_traced_memory()[1] / size:.0f} times the file's size")
    print(f"Ten times the size takes {ours[1] / ours[0]:.1f} times as long (target: at most 12)")


if __name__ == "__main__":
    main()
