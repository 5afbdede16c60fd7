"""The block inside a user. All its ports carry single numbers, so that their buffers stay small."""

import math
import time
from typing import Any

import numpy as np

from ..._memory import Array, view
from ...engine.timeline import Timeline
from ...model.frame import BEACON_SYMBOLS, Frame, on_own_clock, time_of
from ...model.ports import Port, sample_ports
from ...phy.beacon import Search
from ...phy.synchronizer import Synchronizer
from ...phy.timing import timing_of
from ...phy.user_ofdm import Downlink, Uplink
from ..runtime.stream_block import WORK_CALLED_PRODUCE, StreamBlock, samples_view
from ..runtime.tx_credits import TxCredits
from .modulator import warn_of_clipping, warn_of_lateness
from .reports import Reports
from .time_tags import pmt, tag_burst, to_pmt

_FRAMES_PER_CALL = 4


class UserCore(StreamBlock):
    def __init__(self, frame: Frame, index: int, advance: int) -> None:
        self._frame, cell = on_own_clock(frame), frame.cell
        self._timing = timing_of(frame, advance)
        self._downlink, self._uplink = (
            Downlink(frame, frame.prefix // 3),
            Uplink(frame, index, self._timing),
        )
        self._search, self.synchronizer = Search(frame), Synchronizer(frame)
        self._slot_shape = cell.symbols, 1, cell.subcarriers
        self._sent_size = frame.uplink_symbols * cell.subcarriers
        inputs = sample_ports(1 + bool(self._sent_size), 2 * frame.length)
        most = max(self._uplink.length, math.prod(self._slot_shape))
        outputs = [*sample_ports(2, most), Port("sinr", (most, 1), np.float32, tagged=False)]
        super().__init__(inputs, outputs, _FRAMES_PER_CALL, frame.lead + 1)
        self._may_wait()
        self.credits = TxCredits(_FRAMES_PER_CALL + 2)
        self.reports, self.sent, self.clipped, self.locks = Reports(self._frame), 0, 0, 0
        self.gateway.message_port_register_in(port := pmt.intern("async_msgs"))
        self.set_msg_handler(port, self.on_report)

    def on_report(self, message: Any) -> None:
        if self.reports.read(message) and self.reports.late == 1:
            warn_of_lateness()

    def _begin(self) -> None:
        if self.gateway.nitems_read(0) == 0:
            self._timeline, self.synchronizer = Timeline(self._frame), Synchronizer(self._frame)
            self.credits.took(0)
            self._searched = 0  # up to this sample
            self._busy_until = -math.inf
            # It never waits for symbols, since the station needs its pilots all the same.
            self._needed = [1, 0][: len(self.in_ports)]

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        started, first = time.thread_time(), self.gateway.nitems_read(0)
        samples, end = samples_view(inputs[0], available[0]), first + available[0]
        self._timeline.read_tags(self.gateway, 0, end)
        symbols = samples_view(inputs[1], available[1]) if self._sent_size else samples[:0]
        self._made, self._taken = [0, 0], 0  # bursts and slots, and symbols
        while True:
            part = self._next_part()
            place = self._timeline.find(0, part, end)
            if place.frame:
                self._pass_gap(place.frame)
            elif not place.ready or max(self._made) == room:
                break
            elif self.synchronizer.start is None:
                self._look(samples[place.item - first :][: len(part)], part.start)
            else:
                own = samples[place.item - first :][: len(part)]
                self._follow(own, place.fraction, symbols, outputs)
        (bursts, slots), gateway = self._made, self.gateway
        sizes = (
            self._uplink.length * bursts,
            math.prod(self._slot_shape) * slots,
            self._slot_shape[2] * slots,
        )
        for port, size in enumerate(sizes):
            gateway.produce(port, size)
        if self._taken:
            gateway.consume(1, self._taken)
            self.credits.took(gateway.nitems_read(1) // self._sent_size)
        # A step of the timing may reach back a little.
        kept = max(first, min(place.item - self._frame.prefix - 2, end))
        gateway.consume(0, kept - first)
        self._timeline.forget_before(kept)
        self._needed[0] = min(place.item - kept, self._frame.length) + len(part)
        self.counters.seconds += time.thread_time() - started
        return WORK_CALLED_PRODUCE

    def _next_part(self) -> range:
        if (start := self.synchronizer.start) is None:
            return range(self._searched, self._searched + self._search.span)
        return range(
            round(start) + self._downlink.part.start, round(start) + self._downlink.part.stop
        )

    def _pass_gap(self, frames: int) -> None:
        """The radio lost samples, or has only now begun."""
        if self.synchronizer.start is None:
            self._searched += frames * self._frame.length
            return
        self._searched = round(self.synchronizer.start)
        self.counters.dropped += frames * self.synchronizer.locked
        self.synchronizer.miss(frames)

    def _look(self, samples: Array, first: int) -> None:
        self._searched = first + self._frame.length
        if find := self._search.look(samples):
            self.synchronizer.begin(find._replace(start=first + find.start))

    def _follow(self, samples: Array, fraction: float, symbols: Array, outputs: list[Any]) -> None:
        sync, frame = self.synchronizer, self._frame
        assert sync.start is not None
        start, was_locked = round(sync.start), sync.locked
        self._searched = max(self._searched, start + frame.layout.burst_length)
        rows = self._downlink.demodulate(samples, sync.offset)
        heard = sync.hear(rows[:BEACON_SYMBOLS], sync.start - start - fraction)
        if not sync.locked:
            return
        self.locks += not was_locked
        if heard:
            slot, shape = self._made[1], self._slot_shape
            out = view(
                outputs[1], (slot + 1, *shape), np.complex64, 8 * (slot + 1) * math.prod(shape)
            )
            sinr = view(outputs[2], (slot + 1, shape[2]), np.float32, 4 * (slot + 1) * shape[2])
            self._downlink.equalize(rows[BEACON_SYMBOLS:], out[slot], sinr[slot])
            self._made[1] += 1
            self.counters.slots += 1
        self._send(round(sync.start), symbols[self._taken :], outputs[0])

    def _send(self, next_beacon: int, symbols: Array, output: Any) -> None:
        frame, timing, length = self._frame, self._timing, self._uplink.length
        due = next_beacon - frame.layout.burst_start + frame.lead * frame.length
        due -= timing.advance + timing.before
        if due < self._busy_until:
            return  # a burst of the timing that it had before is still to go
        slot = symbols[: self._sent_size] if len(symbols) >= self._sent_size else None
        first = self._made[0] * length
        out = samples_view(output, first + length)[first:]
        if self._uplink.modulate(slot, self.synchronizer.offset, out):
            self.clipped += 1
            if self.clipped == 1:
                warn_of_clipping()
        offset = self.gateway.nitems_written(0) + first
        tag_burst(self.gateway, 0, offset, length, to_pmt(time_of(frame, due)), None)
        self._taken += 0 if slot is None else self._sent_size
        self._made[0], self.sent, self._busy_until = self._made[0] + 1, self.sent + 1, due + length
