"""A simulated bench on loopback sockets, for any VISA client."""

import select
import socket
import threading
from contextlib import suppress
from typing import Any, Self

from pvlab_sim import addresses
from pvlab_sim.clock import RealClock
from pvlab_sim.connection import Port
from pvlab_sim.settings import Settings
from pvlab_sim.simulation import Simulation, Tables

_HOST = "127.0.0.1"
_LONGEST_WAIT = 0.05
# Only on Linux. Without it, a client that writes twice and then reads waits 40 ms.
_QUICK_ACKNOWLEDGE: int | None = getattr(socket, "TCP_QUICKACK", None)


class Server:
    """Each instrument listens on a free port, takes several clients and answers each on its own.

    Attributes:
        tables: The given tables, with the addresses that reach these instruments.
        resources: Each role's VISA address. Behind a Prologix adapter, that is the adapter's.
    """

    def __init__(self, settings: Settings, tables: Tables, speed: float = 1.0) -> None:
        self.tables: dict[str, dict[str, Any]] = {}
        self.resources: dict[str, str] = {}
        self._listeners: dict[socket.socket, str] = {}
        self._clients: list[threading.Thread] = []
        self._closing = threading.Event()
        self._clock = RealClock(speed)
        try:
            self._listen(tables)
            self.simulation = Simulation(settings, self.tables, self._clock)
        except BaseException:
            self._stop_listening()
            raise
        if "source" in self.resources:
            for role in ("ammeter", "voltmeter"):
                self.resources.setdefault(role, self.resources["source"])
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.set()
        self._acceptor.join()
        for client in self._clients:
            client.join()
        self._stop_listening()
        self.simulation.close()

    def _listen(self, tables: Tables) -> None:
        served: dict[str, str] = {}
        for role, table in tables.items():
            self.tables[role] = dict(table)
            field = "adapter" if table.get("adapter") else "address"
            if not table.get(field):
                continue
            key = addresses.key(table[field])
            if key not in served:
                listener = socket.create_server((_HOST, 0))
                served[key] = f"TCPIP0::{_HOST}::{listener.getsockname()[1]}::SOCKET"
                self._listeners[listener] = served[key]
            self.tables[role][field] = self.resources[role] = served[key]
            self.tables[role].pop("termination", None)

    def _stop_listening(self) -> None:
        for listener in self._listeners:
            listener.close()

    def _accept(self) -> None:
        while self._listeners and not self._closing.is_set():
            for listener in select.select(list(self._listeners), [], [], _LONGEST_WAIT)[0]:
                with suppress(OSError):
                    client, _ = listener.accept()
                    port = self.simulation.open(self._listeners[listener])
                    thread = threading.Thread(target=self._serve, args=(client, port), daemon=True)
                    self._clients = [*filter(threading.Thread.is_alive, self._clients), thread]
                    thread.start()

    def _serve(self, client: socket.socket, port: Port) -> None:
        with client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # So that a client that never reads cannot hold its thread for ever.
            client.settimeout(5.0)
            while not (self._closing.is_set() or port.broken or port.is_dead):
                with self.simulation.lock:
                    reply = port.take()
                    wait = self._clock.real_seconds_until(port.next_event())
                if reply:
                    client.sendall(reply)
                elif select.select([client], [], [], min(wait, _LONGEST_WAIT))[0]:
                    if not (data := client.recv(1 << 16)):
                        return
                    if _QUICK_ACKNOWLEDGE is not None:
                        client.setsockopt(socket.IPPROTO_TCP, _QUICK_ACKNOWLEDGE, 1)
                    with self.simulation.lock:
                        port.write(data)
