"""Polarity reversal by relays in a scanner: all open is straight, and all closed is crossed."""

from typing import Annotated

from pydantic import Field, field_validator

from pvlab_drivers import replies
from pvlab_drivers.errors import InstrumentError
from pvlab_drivers.inputs import channel_list
from pvlab_drivers.multimeter import METER_ROLES, Multimeter
from pvlab_drivers.options import Channel, LinkOptions
from pvlab_drivers.roles import Role

_SETTLING_TIME = 0.02


class RelayOptions(LinkOptions):
    channels: Annotated[list[Channel], Field(min_length=1, max_length=4)]

    @field_validator("channels")
    @classmethod
    def _are_distinct(cls, channels: list[int]) -> list[int]:
        if len(set(channels)) < len(channels):
            raise ValueError("name each relay once")
        return channels


class Scanner(Multimeter):
    """It is never reset, because that would open every relay, whatever else they switch."""

    ROLES = {**METER_ROLES, "switch": RelayOptions}
    SCANS = True

    close_command = "ROUT:CLOS"
    open_command = "ROUT:OPEN"
    closed_query = "ROUT:CLOS?"
    _polarity: int | None = None

    def fill(self, role: Role) -> object:
        return self if role == "switch" else super().fill(role)

    def set_polarity(self, polarity: int) -> None:
        if polarity not in (1, -1):
            raise ValueError(f"polarity must be 1 or -1, not {polarity}.")
        self._polarity = None

        def move() -> int:
            self.send(f"{self.open_command if polarity == 1 else self.close_command} {self._list}")
            self.clock.sleep(_SETTLING_TIME)
            return self.polarity()

        if self.retry(move) != polarity:
            raise InstrumentError(
                f"{self.label} did not move relays {self._list}. Check that card and its slot."
            )
        self._polarity = polarity

    def polarity(self) -> int:
        count = len(self.options("switch", RelayOptions).channels)
        query = f"{self.closed_query} {self._list}"
        closed = set(self.ask(query, lambda reply: replies.numbers(reply, count)))
        return 1 if closed == {0} else -1 if closed == {1} else 0

    @property
    def _list(self) -> str:
        return channel_list(self.options("switch", RelayOptions).channels)

    def _restore(self) -> None:
        super()._restore()
        if self._polarity is not None and self.polarity() != self._polarity:
            self._polarity = None
            raise InstrumentError(
                f"{self.label} has let relays {self._list} drop, as a restart does. "
                "Check its power."
            )
