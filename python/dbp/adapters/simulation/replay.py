"""Sources that cost next to nothing, since they hand out the same slots again and again."""

import math
import threading
import time
from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from ..._memory import Array
from ...bindings import _native
from ...model.ports import Port, sample_ports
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
    ) -> None:
        """`in_bunches` has it called only when there is room for a whole call's slots."""
        super().__init__([], ports, slots_per_call)
        if in_bunches:
            self.gateway.set_min_noutput_items(self.slots_per_call * ports[0].rows)
        self._may_wait()
        self._fill, self._allowed = fill, threading.Event()
        self._made, self._last, self._ends = 0, 0.0, False
        self._schedule = (0, 0.0, 0.0)
        self._address, self._filled = 0, False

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
        self._filled = views[0].ctypes.data < self._address
        self._address = views[0].ctypes.data
        for port, slots in enumerate(() if self._filled else views):
            for index, out in enumerate(slots):
                self._fill(port, self._made + index, out)


class Loop(StreamBlock):
    """Copies pool[ports,frames,length] out for ever, for frames that must stay in their order."""

    def __init__(self, pool: Array, frames_per_call: int) -> None:
        ports, _, length = pool.shape
        super().__init__([], sample_ports(ports, length, dtype=pool.dtype.type), frames_per_call)
        self.gateway.set_min_noutput_items(frames_per_call * length)
        self._may_wait()
        bunches = pool.reshape(ports, -1, frames_per_call * length).swapaxes(0, 1)
        self._bunches = cycle(np.ascontiguousarray(bunches).view(np.uint8))

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        if room < self.slots_per_call:
            return self._come_again()
        _native.fill_ports(outputs, next(self._bunches))
        return self.slots_per_call * self.out_ports[0].rows
