"""A simulated week of `sweep --repeat` and of `log`: memory and processor time, day by day."""

import argparse
import tempfile
import time

import psutil

import pvlab.bench.api as bench
from pvlab.bench import events

DAY = 86400


class Days:
    """At the end of each simulated day: processor seconds a reading, and resident megabytes."""

    def __init__(self, counted):
        self.rows = []
        self._counted, self._count, self._since = counted, 0, time.process_time()

    def __call__(self, event):
        if isinstance(event, self._counted):
            self._count += 1
            if event.time >= DAY * (len(self.rows) + 1):
                self.close()

    def close(self):
        cost = (time.process_time() - self._since) / self._count
        self.rows.append((cost, resident()))
        self._count, self._since = 0, time.process_time()


def resident():
    return psutil.Process().memory_info().rss / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    days = parser.parse_args().days
    jobs = {
        "sweep --repeat --every 600, sim-smu": (
            events.Measured,
            lambda **shared: bench.sweep("sim-smu", repeat=days * 144 + 1, every=600, **shared),
        ),
        "log every 10 s, sim": (
            events.Logged,
            lambda **shared: bench.log(
                "sim", overrides={"stabilise.interval": 10}, duration=days * DAY, **shared
            ),
        ),
    }
    for name, (counted, job) in jobs.items():
        with tempfile.TemporaryDirectory() as store:
            watch = Days(counted)
            run = job(store=store, watch=watch).run
            size = run.path.stat().st_size / 1e6
        print(
            f"{name}: {run.points:,} points, {size:.1f} MB stored, {resident():.1f} MB at the end"
        )
        for day, (cost, memory) in enumerate(watch.rows, 1):
            print(f"  day {day}: {1e3 * cost:.2f} ms a point, {memory:.1f} MB resident")


if __name__ == "__main__":
    main()
