"""Sources that cost next to nothing: they fill their buffers once, and hand them out again."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from ..._memory import Array
from ...model.ports import Port
from ..runtime.stream_block import WAIT_SECONDS, StreamBlock, slots_view
from ..runtime.supervision import WORK_DONE


class Replay(StreamBlock):
    """`fill(port, slot, out)` writes a slot. Nothing is handed out before `allow` is called."""

    def __init__(
        self,
        ports: list[Port],
        fill: Callable[[int, int, Array], None],
        slots_per_call: int | None,
        in_bunches: bool = False,
        always_fill: bool = False,
    ) -> None:
        """`in_bunches` has it called only when there is room for a whole call's slots.

        `always_fill` is for slots that must stay in their order, which a buffer's size would cut.
        """
        super().__init__([], ports, slots_per_call)
        if in_bunches:
            self.gateway.set_min_noutput_items(self.slots_per_call * ports[0].rows)
        self._may_wait()
        self._fill, self._allowed = fill, threading.Event()
        self._made, self._last, self._ends = 0, 0.0, False
        self._schedule = (0, 0.0, 0.0)
        self._address, self._filled, self._always = 0, False, always_fill

    def allow(
        self, slots: float = math.inf, start: float = 0.0, period: float = 0.0, last: bool = False
    ) -> None:
        """Hands out more slots: one a `period`, from `start` on the monotonic clock."""
        self._schedule = self._made, start, period
        self._last, self._ends = self._made + slots, last
        self._allowed.set()

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        if self._made >= self._last:
            if self._ends:
                return WORK_DONE
            self._allowed.wait(WAIT_SECONDS)
            self._allowed.clear()
            if self._made >= self._last:
                return self._come_again()
        count = int(min(room, self._last - self._made))
        first, start, period = self._schedule
        if period:
            due = start + (self._made - first) * period
            time.sleep(max(0.0, due - time.monotonic()))
            count = min(count, 1 + int(max(0.0, time.monotonic() - due) / period))
        if not self._filled:
            self._write(outputs, count)
        self._made += count
        return count * self.out_ports[0].rows

    def _write(self, outputs: list[Any], count: int) -> None:
        views = [
            slots_view(pointer, port, count)
            for pointer, port in zip(outputs, self.out_ports, strict=True)
        ]
        # Only the pointer tells a buffer's size: it falls back once all has been written.
        self._filled = views[0].ctypes.data < self._address and not self._always
        self._address = views[0].ctypes.data
        for port, slots in enumerate(() if self._filled else views):
            for index, out in enumerate(slots):
                self._fill(port, self._made + index, out)
