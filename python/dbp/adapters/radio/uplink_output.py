"""The block through which the station's uplink leaves.

The core cannot have these ports itself: GNU Radio gives all outputs of a block buffers of the same
number of items, and a row of subcarriers is far larger than a sample.
"""

import threading
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

from ..._memory import Array
from ...model.cell import constellation_of
from ...model.frame import Frame
from ...model.ports import Gap
from ..clusters.uplink import result_ports
from ..runtime.slot_block import SlotBlock
from ..runtime.supervision import WORK_DONE

_MOST_WAITING_FRAMES = 16
_WAIT_SECONDS = 0.05


class _Received(NamedTuple):
    gap: int
    estimates: Any = None
    sinr: Any = None
    users: Array | None = None  # those that they are of, unless of all


class UplinkOutput(SlotBlock):
    def __init__(self, frame: Frame, batch: int) -> None:
        cell = replace(frame.cell, symbols=frame.uplink_symbols, slots_per_call=2 * batch)
        super().__init__(cell, [], result_ports(cell))
        self._may_wait()
        # Users that need a beacon have carriers of their own. Their phase is 0 amid the pilots.
        self._lag = (frame.layout.pilots.symbols + 1) / 2 if frame.beacon else None
        self._constellation = constellation_of(cell)
        self._frames = deque[_Received]()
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

    def put(self, estimates: Array, sinr: Array, frames: int, users: Array | None) -> None:
        """Takes over frames that lie side by side."""
        pitch, band = sinr.shape[1] // frames, self.cell.subcarriers
        parts = (slice(first, first + band) for first in range(0, frames * pitch, pitch))
        self._add([_Received(Gap.NONE, estimates[..., own], sinr[:, own], users) for own in parts])

    def skip(self, frames: int, gap: Gap) -> None:
        if frames:
            self._add([_Received(gap)] * frames)

    def _add(self, frames: list[_Received]) -> None:
        with self._changed:
            while len(self._frames) >= _MOST_WAITING_FRAMES:
                if self._ended >= self._opened or self.stopping.is_set():
                    raise InterruptedError  # nobody reads any more, which ends the station too
                self._changed.wait(_WAIT_SECONDS)
            self._frames.extend(frames)
            self._changed.notify_all()

    def _begin(self) -> None:
        super()._begin()
        self._begun += 1

    def _end(self) -> None:
        self._ended += 1

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        with self._changed:
            while not self._frames:
                if self._closed >= self._begun or self.stopping.is_set():
                    return WORK_DONE
                self._changed.wait(_WAIT_SECONDS)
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
        if self._lag:
            self._constellation.track_phase(arrays[0], self._lag)
        return gap
