"""A stated value, where the bench has no sensor."""

from pvlab_drivers.options import NotNegative, Options
from pvlab_drivers.roles import Flag, Reading


class FixedOptions(Options):
    """`uncertainty` is how far off the value may be, in its own unit."""

    value: float
    uncertainty: NotNegative | None = None


class Fixed:
    def __init__(self, options: FixedOptions) -> None:
        self._options = options

    def read(self) -> Reading:
        return Reading(self._options.value, Flag.ASSUMED)

    def accuracy(self, value: float) -> float | None:
        return self._options.uncertainty
