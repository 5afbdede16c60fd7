"""Has GNU Radio call a block whose inputs are silent."""

import threading
from typing import Any

import pmt

_PORT = pmt.intern("dbp_alarm")
_PERIOD_SECONDS = 0.01


class Alarm:
    """The block must forecast no input while it is `ringing`, and `reset` it in each call."""

    def __init__(self, gateway: Any) -> None:
        self._gateway, self._stopping = gateway, threading.Event()
        self.ringing = self._called = False
        gateway.message_port_register_in(_PORT)

    def start(self) -> None:
        self._stopping = threading.Event()
        threading.Thread(target=self._run, args=(self._stopping,), daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def ring(self) -> None:
        """From any thread. A message is the one public way to wake a block."""
        if not self.ringing:
            self.ringing = True
            self._gateway.delete_head_nowait(_PORT)
            self._gateway.insert_tail(_PORT, pmt.PMT_NIL)

    def reset(self) -> None:
        self.ringing, self._called = False, True

    def _run(self, stopping: threading.Event) -> None:
        while not stopping.wait(_PERIOD_SECONDS):
            if not self._called:
                self.ring()
            self._called = False
