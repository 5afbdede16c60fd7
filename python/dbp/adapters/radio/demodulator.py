"""From a radio's samples to a cluster's pilots, through the station's own receiving edge."""

import math
import time
from typing import Any

from ..._parameters import P
from ...backends.native import NativeBackend
from ...engine.demodulator import Demodulator
from ...engine.io import RxSamples
from ...engine.rx_streams import RxStreams
from ...model.cell import port
from ...model.frame import Frame
from ...model.ports import Gap, sample_ports
from ...phy.timing import early_start
from ..runtime.slot_tags import CLOCK_TAG, clock_value
from ..runtime.stream_block import StreamBlock, slots_view
from .uhd import StampReader

_LONGEST_GAP_SECONDS = 600


class ofdm_demodulator(StreamBlock):
    """Takes one sample port for each of a cluster's antennas, and gives each frame's pilots.

    Frames are found from rx_time tags, or without tags by counting samples. After an overflow it
    goes on with the next whole frame, and marks the slots between as dropped. The FFT is unitary.
    """

    def __init__(self, frame: Frame, cluster: int | None, gain: float = P.gain.default) -> None:
        self._frame, cell, layout = frame, frame.cell, frame.layout
        self._sizes, early = [cell.size(cluster)], early_start(frame, frame.tx_advance)
        self._edge = Demodulator(
            frame, NativeBackend(), self._sizes, layout.pilot_starts, early, P.gain(gain)
        )
        out = port(cell, "pilots", cluster, layout.pilots.symbols)
        inputs = sample_ports(cell.size(cluster), frame.length, cluster)
        super().__init__(inputs, [out], cell.slots_per_call)

    def _begin(self) -> None:
        self._rx = RxStreams(self._frame, self._sizes, time.monotonic)
        self._stamps, self._slot = StampReader(self.gateway, 0), 0
        self._needed = [1] * len(self.in_ports)

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        started, rx, part, stream = time.thread_time(), self._rx, self._edge.part, self.out_ports[0]
        rx.open(RxSamples(inputs, available, [self._stamps.read(min(available))]))
        slots, made = slots_view(outputs[0], stream, room), 0
        while True:
            (place,) = rx.find(self._slot, part)
            if made == room or not ((lost := self._lost(place.frame)) or place.ready):
                break
            if lost:
                slots[made] = 0
            else:
                self._edge.run(rx.samples([place], 0, 1), slots[made])
            self._tag(self.gateway.nitems_written(0) + made * stream.rows, bool(lost))
            made, self._slot = made + 1, self._slot + 1
        (consumed,), (needed,) = rx.release([place.item], [place.item + len(part)])
        self.gateway.consume_each(consumed)
        self._needed = [needed * (place.frame == self._slot)] * len(inputs)
        self.counters.seconds += time.thread_time() - started
        return made * stream.rows

    def _lost(self, next_whole: int) -> int:
        """Each of those frames gives a slot, so their number must be bounded."""
        frame, count = self._frame, next_whole - self._slot
        if count * frame.duration > _LONGEST_GAP_SECONDS:
            raise ValueError(
                f"rx_time is {count * frame.duration:g} s from where it was due; set the frame's "
                f"start_time, now {frame.start_time:g}, to the time at which the radios start"
            )
        return count

    def _tag(self, offset: int, lost: bool) -> None:
        self._tag_slot(0, offset, self._slot, Gap.DROPPED if lost else Gap.NONE)
        if (clock := self._rx.clocks[0].offset) > -math.inf:
            self.gateway.add_item_tag(0, offset, CLOCK_TAG, clock_value(clock))
        self.counters.slots += not lost
        self.counters.dropped += lost
