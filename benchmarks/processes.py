"""The cost of a whole `pvlab` command, start-up included."""

import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of its largest process


def run_pvlab(*arguments, watch_memory=False):
    command = [sys.executable, "-m", "pvlab", *map(str, arguments)]
    started, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while watch_memory and process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children()]
                peak = max(peak, *(member.memory_info().rss for member in family))
            time.sleep(0.05)
        if status := process.wait():
            raise subprocess.CalledProcessError(status, command)
    return Cost(time.perf_counter() - started, peak / 1e6)
