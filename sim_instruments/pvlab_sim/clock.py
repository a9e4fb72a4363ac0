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
    """Runs `speed` times as fast as the one on the wall."""

    def __init__(self, speed: float = 1.0) -> None:
        self._start = time.monotonic()
        self._speed = speed

    def now(self) -> float:
        return (time.monotonic() - self._start) * self._speed

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0) / self._speed)

    def real_seconds_until(self, moment: float) -> float:
        return max(moment - self.now(), 0.0) / self._speed


Clock = SimulatedClock | RealClock
