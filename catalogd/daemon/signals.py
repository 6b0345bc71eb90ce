"""Signals, as flags that the main thread polls."""

import select
import signal
import socket


class Signals:
    """Made before anything slow is loaded, so that even an early signal is obeyed."""

    def __init__(self) -> None:
        self.stop_asked = self._reload_asked = False
        self._waking, self._woken = socket.socketpair()
        self._waking.setblocking(False)
        signal.set_wakeup_fd(self._waking.fileno())
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._note)

    def wait(self, seconds: float) -> None:
        if select.select([self._woken], [], [], seconds)[0]:
            self._woken.recv(64)

    def take_reload(self) -> bool:
        asked, self._reload_asked = self._reload_asked, False
        return asked and not self.stop_asked

    def _note(self, number: int, frame: object) -> None:
        if number == signal.SIGHUP:
            self._reload_asked = True
        else:
            self.stop_asked = True
