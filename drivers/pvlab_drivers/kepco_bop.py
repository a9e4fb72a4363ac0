"""Kepco BOP four-quadrant supplies, with the BIT 4886 card or of the 1 kW series."""

import re
from collections.abc import Sequence

from pvlab_drivers.errors import IdentityError
from pvlab_drivers.options import LinkOptions
from pvlab_drivers.roles import Flag
from pvlab_drivers.source import OWN_METERS, Envelope, SourceInstrument

_READBACK_LAG = 0.35


class KepcoBop(SourceInstrument):
    ROLES = {"source": LinkOptions, **OWN_METERS}
    LIMIT_STEP = 2e-3

    identity_pattern = r"KEPCO,.*(BIT|BOP)"
    error_query = "SYST:ERR?"
    restart_query = "*ESR?"

    _changed_at = -_READBACK_LAG

    def set_voltage(self, volts: float) -> None:
        super().set_voltage(volts)
        self._changed_at = self.clock.now()

    def output_on(self) -> None:
        super().output_on()
        self._changed_at = self.clock.now()

    @property
    def _envelope(self) -> Envelope:
        rating = re.search(r"[ ,](\d+)-(\d+(?:\.\d+)?)", self.identity)
        if rating is None:
            raise IdentityError(
                f"{self.label} does not give its rating in '{self.identity}'. "
                "Describe it with the scpi driver instead."
            )
        return ((float(rating[1]), float(rating[2])),)

    def _setup(self, max_voltage: float) -> Sequence[str]:
        # Left to autorange, the card's output spikes as it passes a quarter of full scale.
        return ("*RST", "FUNC:MODE VOLT", *(["VOLT:RANG 1"] if "BIT" in self.identity else []))

    def _measure(self) -> tuple[float, float, Flag]:
        self.clock.sleep(max(self._changed_at + _READBACK_LAG - self.clock.now(), 0.0))
        return super()._measure()
