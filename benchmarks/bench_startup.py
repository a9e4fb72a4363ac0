"""A whole simulated sweep, start-up included, beside importing the libraries that it rests on."""

import argparse
import subprocess
import sys
import tempfile
import time
from statistics import median

BASELINE = "import numpy, scipy.optimize, h5py, pyvisa"
COMMANDS = {
    BASELINE: ["-c", BASELINE],
    "pvlab --help": ["-m", "pvlab", "--help"],
    "pvlab sweep --bench sim": ["-m", "pvlab", "sweep", "--bench", "sim"],
    "pvlab sweep --bench sim-smu": ["-m", "pvlab", "sweep", "--bench", "sim-smu"],
}


def seconds(arguments, folder):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, check=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    times = {name: [] for name in COMMANDS}
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(parser.parse_args().rounds):
            for name, arguments in COMMANDS.items():
                times[name].append(seconds(arguments, folder))
    for name, taken in times.items():
        ratio = median(taken) / median(times[BASELINE])
        print(f"{name:45} {median(taken):5.2f} s  {ratio:4.2f} × the import")


if __name__ == "__main__":
    main()
