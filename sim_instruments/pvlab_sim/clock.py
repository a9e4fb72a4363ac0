"""Time on the simulated bench."""

import time


class SimulatedClock:
    """Moves only when something sleeps or an instrument works, and costs no real time."""

    def __init__(self) -> None:
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += max(seconds, 0.0)


class RealClock:
    def __init__(self) -> None:
        self._start = time.monotonic()

    def now(self) -> float:
        return time.monotonic() - self._start

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


Clock = SimulatedClock | RealClock
