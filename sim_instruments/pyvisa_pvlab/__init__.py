"""The PyVISA backend for simulated benches: `ResourceManager(simulation.visa_library)`."""

import itertools
from dataclasses import dataclass, field
from typing import Any, NoReturn

from pyvisa import VisaIOError, rname
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.typing import VISARMSession, VISASession

from pvlab_sim import addresses
from pvlab_sim.connection import Port
from pvlab_sim.simulation import RUNNING

_DEFAULT_TIMEOUT_MS = 2000
_LONGEST_TIMEOUT = 1e4


@dataclass
class _Session:
    port: Port | None
    address: str
    attributes: dict[Any, Any] = field(default_factory=dict)

    @property
    def is_stream(self) -> bool:
        return addresses.is_socket(self.address) or addresses.is_serial(self.address)


class SimulatedVisa(VisaLibraryBase):
    """It fails in the ways that real links do, but waits on the simulation's clock."""

    def _init(self) -> None:
        if str(self.library_path) not in RUNNING:
            raise OSError(f"no simulation called '{self.library_path}' is running")
        self._simulation = RUNNING[str(self.library_path)]
        self._sessions: dict[int, _Session] = {}
        self._numbers = itertools.count(1)

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return VISARMSession(next(self._numbers)), StatusCode.success

    def list_resources(self, session: VISARMSession, query: str = "?*::INSTR") -> tuple[str, ...]:
        return rname.filter(self._simulation.listing(), query)

    def open(
        self, session: VISARMSession, resource_name: str, *_: Any, **__: Any
    ) -> tuple[VISASession, StatusCode]:
        port = self._simulation.open(resource_name)
        # A GPIB address or a socket opens whether or not anything is there.
        if port is None and not resource_name.upper().startswith(("GPIB", "TCPIP")):
            self._fail(StatusCode.error_resource_not_found)
        number = VISASession(next(self._numbers))
        self._sessions[number] = _Session(port, resource_name)
        return number, StatusCode.success

    def close(self, session: Any) -> StatusCode:
        self._sessions.pop(session, None)
        self._ignore_warning_in_session.pop(session, None)
        return StatusCode.success

    def write(self, session: VISASession, data: bytes) -> tuple[int, StatusCode]:
        link = self._sessions[session]
        if link.port is not None and not link.port.is_dead:
            # On a bus, the end of a write is the end of a message.
            ended = data.endswith(b"\n") or link.is_stream
            link.port.write(data if ended else data + b"\n")
        elif addresses.is_socket(link.address):
            raise ConnectionRefusedError("Connection refused")
        elif not addresses.is_serial(link.address):
            self._fail(StatusCode.error_no_listeners)
        return len(data), StatusCode.success

    def read(self, session: VISASession, count: int) -> tuple[bytes, StatusCode]:
        link, clock = self._sessions[session], self._simulation.clock
        timeout_ms = link.attributes.get(ResourceAttribute.timeout_value, _DEFAULT_TIMEOUT_MS)
        deadline = clock.now() + min(timeout_ms / 1000, _LONGEST_TIMEOUT)
        port = link.port
        while port is None or not (data := port.take()):
            if clock.now() >= deadline:
                self._fail(StatusCode.error_timeout)
            wake = deadline if port is None else min(port.next_event(), deadline)
            clock.sleep(max(wake - clock.now(), 1e-6))
        if len(data) > count:
            port.put_back(data[count:])
            return data[:count], StatusCode.success_max_count_read
        return data, StatusCode.success

    def clear(self, session: VISASession) -> StatusCode:
        link = self._sessions[session]
        if addresses.is_serial(link.address):
            self._fail(StatusCode.error_nonsupported_operation)
        if link.port is None or link.port.is_dead or link.port.broken:
            if addresses.is_socket(link.address):
                raise AssertionError("pyvisa-py never returns from clear() on a closed socket")
            self._fail(StatusCode.error_no_listeners)
        elif addresses.is_socket(link.address):
            # It only drains what has already arrived.
            while link.port.take():
                pass
        else:
            link.port.clear()
        return StatusCode.success

    def assert_trigger(self, session: VISASession, protocol: Any) -> StatusCode:
        if self._sessions[session].is_stream:
            self._fail(StatusCode.error_nonsupported_operation)
        return self.write(session, b"*TRG\n")[1]

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        link = self._sessions[session]
        known = {
            ResourceAttribute.timeout_value: _DEFAULT_TIMEOUT_MS,
            ResourceAttribute.resource_name: link.address,
        } | link.attributes
        if attribute not in known:
            self._fail(StatusCode.error_nonsupported_attribute)
        return known[attribute], StatusCode.success

    def set_attribute(self, session: Any, attribute: Any, attribute_state: Any) -> StatusCode:
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, *_: Any, **__: Any) -> StatusCode:
        return StatusCode.success

    def discard_events(self, *_: Any, **__: Any) -> StatusCode:
        return StatusCode.success

    @staticmethod
    def _fail(status: StatusCode) -> NoReturn:
        raise VisaIOError(status)


WRAPPER_CLASS = SimulatedVisa
