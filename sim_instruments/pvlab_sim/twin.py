"""What every simulated instrument has: a command table, an error queue and status registers."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from pvlab_sim import syntax
from pvlab_sim.syntax import CommandError, Parser
from pvlab_sim.world import World

# The tables of the roles that one instrument fills.
Roles = Mapping[str, Mapping[str, Any]]
Handler = Callable[[Sequence[str]], Any]
# Takes a reply, and the time at which it is ready.
Answer = Callable[[bytes, float], None]

OVERFLOW = 9.9e37
NO_VALUE = 9.91e37
NO_ERROR_SPELLINGS = (
    '0,"No error"',
    '+0,"No error"',
    '0,"No error;0;0 0"',
    "0, No Error",
    '+0, "NO ERROR"',
    "0",
    "No error",
)
_QUEUE_LENGTH = 10
_POWER_ON = 128
_EVENT_BITS = {1: 32, 2: 16, 4: 4}


class NotYet(Exception):
    """The command has to wait for a sweep to end."""


class Twin:
    """A simulated instrument, whatever its language.

    Attributes:
        overflow: The next reading is replaced by this.
        decimal_comma: The next reading is written with one.
        suffixes: Readings carry their units.
    """

    SERIAL_ENDING: ClassVar[bytes] = b"\r\n"
    IS_TEXT: ClassVar[bool] = True

    def __init__(self, world: World, roles: Roles, serial: bool) -> None:
        self.world = world
        self.roles = roles
        self.serial = serial
        self.dead_until = -math.inf
        self.busy_until = -math.inf
        self.overflow: float | None = None
        self.decimal_comma = False
        self.suffixes = False
        self.no_error = NO_ERROR_SPELLINGS[0]

    @property
    def is_dead(self) -> bool:
        return self.world.clock.now() < self.dead_until

    def receive(self, message: bytes, answer: Answer) -> None:
        raise NotImplementedError

    def clear(self) -> None:
        """A device clear."""

    def interrupted(self) -> None:
        """A new message has overwritten a reply that was never read."""

    def power_cycle(self) -> None:
        """Off and on again."""

    def work(self, seconds: float) -> None:
        self.busy_until = max(self.busy_until, self.world.time) + seconds


@dataclass
class _Job:
    commands: deque[tuple[str, list[str]]]
    answer: Answer
    replies: list[str] = field(default_factory=list)


class ScpiTwin(Twin):
    """Subclasses declare their commands in `define`, with `on` and `setting`."""

    IDENTITY: ClassVar[str]
    NO_ERROR: ClassVar[int] = 0
    NEEDS_REMOTE: ClassVar[bool] = False
    NUMBER_FORMAT: ClassVar[str] = "+.6E"

    def __init__(self, world: World, roles: Roles, serial: bool) -> None:
        super().__init__(world, roles, serial)
        self.no_error = NO_ERROR_SPELLINGS[self.NO_ERROR]
        self.state: dict[str, Any] = {}
        self.errors: deque[CommandError] = deque()
        self.events = _POWER_ON
        self.remote = False
        self._defaults: dict[str, Any] = {}
        self._patterns: list[tuple[str, Handler]] = []
        self._known: dict[str, Handler] = {}
        self._jobs: deque[_Job] = deque()
        self._define_common()
        self.define()
        self.reset()

    def define(self) -> None:
        raise NotImplementedError

    def on(self, pattern: str, handler: Handler) -> None:
        """A later pattern takes precedence. A query's handler returns its reply."""
        self._patterns.append((pattern, handler))

    def setting(self, pattern: str, name: str, parse: Parser, default: Any) -> None:
        """A command that stores a value under `name`, and the query that gives it back."""
        self._defaults[name] = default

        def store(arguments: Sequence[str]) -> None:
            to_default = syntax.first(arguments).upper() in ("DEF", "DEFAULT")
            self.change(name, default if to_default else parse(arguments))

        def recall(arguments: Sequence[str]) -> Any:
            asks_for_bound = arguments and arguments[0].upper().startswith(("MIN", "MAX"))
            return parse(arguments) if asks_for_bound else self.state[name]

        self.on(pattern, store)
        self.on(pattern + "?", recall)

    def accept(self, *patterns: str) -> None:
        """Commands that change nothing that is simulated."""
        for pattern in patterns:
            self.on(pattern, lambda _: None)

    def change(self, name: str, value: Any) -> None:
        self.state[name] = value

    def reset(self) -> None:
        self.state = dict(self._defaults)

    def power_cycle(self) -> None:
        self.clear()
        self.reset()
        self.errors.clear()
        self.events, self.remote = _POWER_ON, False

    def clear(self) -> None:
        self._jobs.clear()
        self.busy_until = -math.inf

    def interrupted(self) -> None:
        self.report(CommandError(-410))

    def report(self, error: CommandError) -> None:
        self.events |= _EVENT_BITS.get(-error.code // 100, 8)
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = CommandError(-350)

    def receive(self, message: bytes, answer: Answer) -> None:
        self._jobs.append(_Job(deque(self.split(message.decode("latin-1"))), answer))
        self.run()

    def split(self, message: str) -> Iterable[tuple[str, list[str]]]:
        return syntax.units(message)

    def run(self) -> None:
        """Carry out the waiting commands in order, as far as they can go."""
        while self._jobs:
            job = self._jobs[0]
            while job.commands:
                try:
                    reply = self.execute(*job.commands[0])
                except NotYet:
                    return
                except CommandError as error:
                    self.report(error)
                    break
                job.commands.popleft()
                if reply is not None:
                    job.replies.append(self.text(reply))
            self._jobs.popleft()
            if job.replies:
                ending = self.SERIAL_ENDING if self.serial else b"\n"
                job.answer(";".join(job.replies).encode() + ending, self.busy_until)

    def execute(self, header: str, arguments: list[str]) -> Any:
        handler = self._known.get(header) or self._look_up(header)
        in_local = self.NEEDS_REMOTE and self.serial and not self.remote
        if in_local and header.startswith(("READ", "MEAS", "INIT")):
            raise CommandError(550)
        reply = handler(arguments)
        return reply if header.endswith("?") else None

    def text(self, value: Any) -> str:
        if isinstance(value, float):
            return format(value, self.NUMBER_FORMAT)
        if isinstance(value, tuple | list):
            return ",".join(map(self.text, value))
        return str(int(value) if isinstance(value, bool) else value)

    def reading(self, value: float, unit: str, *, with_unit: bool = False) -> str:
        """A measured value as it is sent, after any fault that was waiting for one."""
        if self.overflow is not None:
            value, self.overflow = self.overflow, None
        text = format(value, self.NUMBER_FORMAT) + (unit if with_unit or self.suffixes else "")
        if self.decimal_comma:
            text, self.decimal_comma = text.replace(".", ","), False
        return text

    def digitise(self, value: float, size: float, noise: float, step: float) -> float:
        """With noise and rounding, each given as a fraction of the range."""
        quantum = size * step
        return round((value + self.world.noise(noise * size)) / quantum) * quantum

    def status_byte(self) -> int:
        return (4 if self.errors else 0) | (32 if self.events & self.state["event_mask"] else 0)

    def wait(self) -> None:
        """Raise NotYet while a sweep runs."""

    def _look_up(self, header: str) -> Handler:
        is_query = header.endswith("?")
        words = header.removesuffix("?").split(":")
        for pattern, handler in reversed(self._patterns):
            if pattern.endswith("?") == is_query and syntax.matches(syntax.nodes(pattern), words):
                self._known[header] = handler
                return handler
        raise CommandError(-113)

    def _define_common(self) -> None:
        self.on("*IDN?", lambda _: self.IDENTITY)
        self.on("*RST", lambda _: self.reset())
        self.on("*CLS", lambda _: self._clear_status())
        self.on("*ESR?", lambda _: self.pop_events())
        self.on("*STB?", lambda _: self.status_byte())
        self.on("*WAI", lambda _: self.wait())
        self.on("*OPC", lambda _: self._complete(1))
        self.on("*OPC?", lambda _: self._complete(0))
        self.on("*TST?", lambda _: 0)
        self.on("*OPT?", lambda _: 0)
        self.setting("*ESE", "event_mask", syntax.whole(0, 255), 0)
        self.setting("*SRE", "service_mask", syntax.whole(0, 255), 0)
        self.on("SYSTem:ERRor[:NEXT]?", lambda _: self._next_error())
        self.on("STATus:QUEue[:NEXT]?", lambda _: self._next_error())
        self.on("SYSTem:ERRor:COUNt?", lambda _: len(self.errors))
        self.on("SYSTem:CLEar", lambda _: self.errors.clear())
        self.on("STATus:QUEue:CLEar", lambda _: self.errors.clear())
        self.on("SYSTem:PRESet", lambda _: self.reset())
        self.on("SYSTem:VERSion?", lambda _: "1996.0")
        self.on("SYSTem:REMote", lambda _: setattr(self, "remote", True))
        self.on("SYSTem:LOCal", lambda _: setattr(self, "remote", False))
        self.accept("STATus:PRESet", "SYSTem:BEEPer[:IMMediate]")
        self.accept("DISPlay[:WINDow]:TEXT[:DATA]", "DISPlay[:WINDow]:TEXT:CLEar")
        self.setting("SYSTem:BEEPer:STATe", "beeper", syntax.switch, True)
        self.setting("DISPlay[:ENABle]", "display", syntax.switch, True)

    def pop_events(self) -> int:
        events, self.events = self.events, 0
        return events

    def _complete(self, event: int) -> int:
        self.wait()
        self.events |= event
        return 1

    def _clear_status(self) -> None:
        self.errors.clear()
        self.events = 0

    def _next_error(self) -> str:
        if not self.errors:
            return self.no_error
        error = self.errors.popleft()
        return f'{error.code},"{error.text}"'


def range_holding(sizes: Sequence[float], value: float, overrange: float = 1.0) -> float:
    """The lowest range that holds the value, or else the highest."""
    return next((size for size in sizes if abs(value) <= size * overrange * 1.000001), sizes[-1])
