"""One client's link to a simulated instrument, and what can go wrong on it."""

import math
import re
from collections import deque
from collections.abc import Callable, Mapping

from pvlab_sim.modbus import REQUEST_LENGTH, crc
from pvlab_sim.twin import Twin
from pvlab_sim.world import World

_LONGEST_MESSAGE = 1 << 16
_DEVICE_CLEAR = b"\x03"
_STALE_READING = b"+4.20000000E-02"
_LATENESS = 5.0


class Port:
    """Bytes in, and replies out that each become ready at some time.

    Attributes:
        broken: The other end has closed it. Nothing passes until it is opened anew.
    """

    def __init__(self, world: World) -> None:
        self.broken = False
        self._world = world
        self._replies: deque[tuple[float, bytes]] = deque()

    @property
    def is_dead(self) -> bool:
        return False

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def take(self) -> bytes:
        """The next reply if it is ready, else nothing."""
        self._world.catch_up()
        if self._replies and self._replies[0][0] <= self._world.clock.now():
            return self._replies.popleft()[1]
        return b""

    def put_back(self, data: bytes) -> None:
        self._replies.appendleft((-math.inf, data))

    def next_event(self) -> float:
        """The earliest time at which there may be something to take."""
        if self._replies:
            return self._replies[0][0]
        return self._world.schedule[-1][0] if self._world.schedule else math.inf

    def clear(self) -> None:
        self._replies.clear()


class Connection(Port):
    """`on_bus` is GPIB, USB or VXI-11, where a new message destroys an unread reply."""

    def __init__(
        self, twin: Twin, watch: Callable[["Connection", bytes], None], *, on_bus: bool = False
    ) -> None:
        super().__init__(twin.world)
        self.twin = twin
        self._watch = watch
        self._on_bus = on_bus
        self._received = b""
        self._fault: tuple[str, float | None] | None = None

    @property
    def is_dead(self) -> bool:
        return self.twin.is_dead

    def write(self, data: bytes) -> None:
        if not self.twin.IS_TEXT:
            self._received += data
            while len(self._received) >= REQUEST_LENGTH:
                frame = self._received[:REQUEST_LENGTH]
                self._received = self._received[REQUEST_LENGTH:]
                self._deliver(frame)
            return
        if self.twin.serial and _DEVICE_CLEAR in data:
            data = data.rpartition(_DEVICE_CLEAR)[2]
            # What is already on the wire cannot be called back.
            self._received = b""
            self.twin.clear()
        *messages, rest = re.split(rb"[\r\n]", self._received + data)
        self._received = rest[-_LONGEST_MESSAGE:]
        for message in filter(bytes.strip, messages):
            self._deliver(message)

    def clear(self) -> None:
        super().clear()
        self._received = b""
        self.twin.clear()

    def spoil_next_reply(self, kind: str, value: float | None) -> None:
        self._fault = (kind, value)

    def leave_stale_reply(self) -> None:
        twin = self.twin
        if twin.IS_TEXT:
            self.put_back(_STALE_READING + (twin.SERIAL_ENDING if twin.serial else b"\n"))
        else:
            frame = bytes([1, 4, 12, 2, 91, 0, 102, 0, 1, 0, 0, 0, 1, 0, 42])
            self.put_back(frame + crc(frame))

    def _deliver(self, message: bytes) -> None:
        if self.broken or self.is_dead:
            return
        self._world.catch_up()
        if self._on_bus and self._replies:
            self._replies.clear()
            self.twin.interrupted()
        self._watch(self, message)
        if not (self.broken or self.is_dead):
            self.twin.receive(message, self._answer)

    def _answer(self, reply: bytes, ready: float) -> None:
        (kind, value), self._fault = self._fault or ("", None), None
        body = reply.rstrip(b"\r\n") if self.twin.IS_TEXT else reply
        ending = reply[len(body) :]
        if kind == "late-reply":
            ready = max(ready, self._world.clock.now()) + (_LATENESS if value is None else value)
        elif kind == "garbled-reply":
            middle = len(body) // 2
            reply = body[:middle] + bytes([body[middle] ^ 0xA5]) + body[middle + 1 :] + ending
        elif kind == "empty-reply":
            reply = ending
        if reply and kind != "no-reply" and not self.broken:
            self._replies.append((ready, reply))


class PrologixAdapter(Port):
    """Takes `++` commands itself, and passes all else to the addressed instrument."""

    def __init__(self, world: World, bus: Mapping[int, Connection]) -> None:
        super().__init__(world)
        self._bus = bus
        self._settings = {"addr": 0, "auto": 0, "read_tmo_ms": 500}
        self._received = b""
        self._reading: tuple[Connection, float] | None = None

    def write(self, data: bytes) -> None:
        self._received = (self._received + data)[-_LONGEST_MESSAGE:]
        while not self.broken and (
            line := re.match(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", self._received, re.DOTALL)
        ):
            self._received = self._received[line.end() :]
            if line[1].startswith(b"++"):
                self._command(*line[1][2:].decode("latin-1").split() or [""])
            elif line[1] and (listener := self._addressed):
                self._reading = None
                # An unescaped plus sign is swallowed.
                listener.write(re.sub(rb"(?s)\x1b(.)|\+", rb"\1", line[1]) + b"\n")
                self.broken, listener.broken = listener.broken, False
                if self._settings["auto"]:
                    self._command("read")

    def take(self) -> bytes:
        if self._reading is not None:
            talker, deadline = self._reading
            late = min(talker.next_event(), self._world.clock.now()) > deadline
            if late or (reply := talker.take()):
                self._reading = None
                return super().take() if late else reply
        return super().take()

    def next_event(self) -> float:
        from_talker = self._reading[0].next_event() if self._reading else math.inf
        return min(from_talker, self._replies[0][0] if self._replies else math.inf)

    @property
    def _addressed(self) -> Connection | None:
        return self._bus.get(self._settings["addr"])

    def _command(self, name: str, *arguments: str) -> None:
        device = self._addressed
        if name in self._settings and arguments and arguments[0].isdecimal():
            self._settings[name] = int(arguments[0])
        elif name in self._settings:
            self.put_back(b"%d\r\n" % self._settings[name])
        elif name == "ver":
            self.put_back(b"Prologix GPIB-ETHERNET Controller version 01.06.06.00\r\n")
        elif device and name == "read":
            wait = min(self._settings["read_tmo_ms"], 3000) / 1000
            self._reading = (device, self._world.clock.now() + wait)
        elif device and name == "clr":
            device.clear()
        elif device and name == "trg":
            device.write(b"*TRG\n")
