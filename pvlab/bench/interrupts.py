"""Signals become a request to stop, honoured between bus and disk calls and never inside one."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_WINDOWS_GRACE = 4.5  # Windows kills a process five seconds after its console closes.


class Interrupts:
    """Holds the request. `check` raises it, as KeyboardInterrupt, where stopping is safe."""

    def __init__(self, stop: threading.Event | None = None) -> None:
        self._stop = stop
        self._cause: str | None = None
        self._at_once = False

    def requested(self) -> bool:
        return self._cause is not None or (self._stop is not None and self._stop.is_set())

    def check(self) -> None:
        if self.requested():
            raise KeyboardInterrupt(f"Stopped by {self._cause or 'request'}.")

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """For a wait that cannot poll, such as a prompt. The output must be off."""
        self._at_once = True
        try:
            self.check()
            yield
        finally:
            self._at_once = False

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Take over the signals, where this thread may, until the bench is safe and closed."""
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for name in _NAMES:
                    self._take(name, stack)
            stack.enter_context(self._console_closing())
            yield

    def _take(self, name: str, stack: ExitStack) -> None:
        number = getattr(signal, name, None)
        if number is None:
            return
        before = signal.getsignal(number)
        # nohup asks that a hang-up be ignored. A handler from outside Python cannot be put back.
        if before is not None and not (name == "SIGHUP" and before == signal.SIG_IGN):
            signal.signal(number, self._receive)
            stack.callback(signal.signal, number, before)

    def _receive(self, number: int, _frame: FrameType | None) -> None:
        self._cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        if self._at_once:
            self._at_once = False
            self.check()

    @contextmanager
    def _console_closing(self) -> Iterator[None]:
        """Windows sends no signal that Python can act on when the window closes: hold it back."""
        if sys.platform == "win32":
            import ctypes

            safe = threading.Event()

            def hold(event: int) -> bool:
                if event < 2:  # Ctrl-C and Ctrl-Break arrive as signals.
                    return False
                self._cause = "the console closing"
                safe.wait(_WINDOWS_GRACE)
                return True

            handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(hold)
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
            try:
                yield
            finally:
                safe.set()
                ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
        else:
            yield


def ignore_further_signals() -> None:
    """For a program that is safe, on its way out, and already has its exit status."""
    if threading.current_thread() is threading.main_thread():
        for name in _NAMES:
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), signal.SIG_IGN)
