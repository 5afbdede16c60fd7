"""Has GNU Radio call a block whose inputs are silent."""

import threading
from typing import Any

import pmt

_PORT = pmt.intern("dbp_alarm")
QUICK_SECONDS, SLOW_SECONDS = 0.004, 0.1  # to drain the other radios, and for the status alone


class Alarm:
    """The block must forecast no input while it is `ringing`, and `reset` it in each call."""

    def __init__(self, gateway: Any) -> None:
        self._gateway, self._stopping = gateway, threading.Event()
        self.ringing = self._called = False
        gateway.message_port_register_in(_PORT)

    def start(self, period: float) -> None:
        """It rings at the end of each `period` in which no input has led to a call."""
        self._stopping = threading.Event()
        threading.Thread(target=self._run, args=(self._stopping, period), daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def ring(self) -> None:
        """From any thread. A message is the one public way to wake a block."""
        if not self.ringing:
            self.ringing = True
            self._gateway.delete_head_nowait(_PORT)
            self._gateway.insert_tail(_PORT, pmt.PMT_NIL)

    def reset(self) -> None:
        self.ringing, self._called = False, self._called or not self.ringing

    def _run(self, stopping: threading.Event, period: float) -> None:
        while not stopping.wait(period):
            if not self._called:
                self.ring()
            self._called = False
