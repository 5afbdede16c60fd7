"""The block through which the station's uplink leaves.

The core cannot have these ports itself: GNU Radio gives all outputs of a block buffers of the same
number of items, and a row of subcarriers is far larger than a sample.
"""

import threading
from collections import deque
from dataclasses import replace
from typing import Any

from ..._memory import Array
from ...engine.io import UplinkSlot
from ...model.cell import constellation_of
from ...model.frame import Frame
from ..clusters.uplink import result_ports
from ..runtime.slot_block import SlotBlock
from ..runtime.stream_block import WAIT_SECONDS
from ..runtime.supervision import WORK_DONE

_MOST_WAITING_FRAMES = 16


class UplinkOutput(SlotBlock):
    def __init__(self, frame: Frame, batch: int) -> None:
        cell = replace(frame.cell, symbols=frame.uplink_symbols, slots_per_call=2 * batch)
        super().__init__(cell, [], result_ports(cell))
        self._may_wait()
        # Users that need a beacon have carriers of their own. Their phase is 0 amid the pilots.
        self._lag = (frame.layout.pilots.symbols + 1) / 2 if frame.beacon else None
        self.adaptive = False  # then only the decoder knows each user's constellation
        self._constellation = constellation_of(cell)
        self._frames = deque[UplinkSlot]()
        self._changed = threading.Condition()
        # Both sides count their runs, since either may start or end first.
        self._opened = self._closed = self._begun = self._ended = 0

    def open(self) -> None:
        self._frames.clear()
        self._opened += 1

    def close(self) -> None:
        with self._changed:
            self._closed += 1
            self._changed.notify_all()

    def has_room(self) -> bool:
        """It waits a while for that. Raises InterruptedError if nobody reads any more."""
        with self._changed:
            if len(self._frames) >= _MOST_WAITING_FRAMES:
                if self._ended >= self._opened:
                    raise InterruptedError
                self._changed.wait(WAIT_SECONDS)
            return len(self._frames) < _MOST_WAITING_FRAMES

    def put(self, frames: list[UplinkSlot]) -> None:
        with self._changed:
            self._frames.extend(frames)
            self._changed.notify_all()

    def _begin(self) -> None:
        super()._begin()
        self._begun += 1

    def _end(self) -> None:
        self._ended += 1

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        with self._changed:
            if not self._changed.wait_for(
                lambda: self._frames or self._closed >= self._begun, WAIT_SECONDS
            ):
                return self._come_again()
            if not self._frames:
                return WORK_DONE
        made = super()._work(min(room, len(self._frames)), available, inputs, outputs)
        with self._changed:
            self._changed.notify_all()
        return made

    def _transform(self, arrays: list[Array], gap: int) -> int:
        gap, estimates, sinr, users = self._frames.popleft()
        if gap:
            return gap
        if users is None:
            arrays[0][...], arrays[1][...] = estimates, sinr
        else:
            arrays[0][...], arrays[1][...] = 0, 0
            arrays[0][:, users], arrays[1][users] = estimates, sinr
        if self._lag and not self.adaptive:
            self._constellation.track_phase(arrays[0], self._lag)
        return gap
