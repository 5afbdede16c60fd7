"""Users that share the station's clock and know its frame, on the strict air."""

import math
import threading
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._memory import Array
from ...model.cell import constellation_of, port
from ...model.frame import delay_ramp, time_of, to_samples, to_symbols
from ...model.ports import Gap
from ...phy.user_ofdm import user_level
from ...simulation.physics import draw_symbols
from ...simulation.radios.chains import RINGING
from ...simulation.radios.transceiver import Piece
from ..radio import uhd
from ..runtime.stream_block import WAIT_SECONDS, slots_view
from ..runtime.supervision import WORK_DONE
from .lockstep import AirBlock, Standing
from .strict_radio import checked, strict_radio

_MOST_QUEUED_SLOTS = 4


@dataclass
class _Burst:
    slot: int
    clusters: int = 0  # that sent it


class strict_users(AirBlock):
    """All users of a Strict Radio: they send their pilots in every frame, and give what they hear.

    They share the station's clock, and know their own latency. Add the User Noise after them. A
    slot that no cluster sent is a dropped one. They hear a slot a lead after the station took it,
    so give an Error Meter a Symbol Source of its own, with the same seed. Their uplink symbols, if
    the frame has any, are those of a Symbol Source with the radio's seed.
    """

    def __init__(self, radio: strict_radio) -> None:
        frame, cell = checked(radio).frame, radio.frame.cell
        level = user_level(frame)
        rows = slice(cell.antennas, cell.antennas + cell.users)
        device = radio.make_device(rows, 0, level, cell.antennas, 0)
        device.front = replace(device.front, shares_port=False, rise=0)
        super().__init__(radio.lockstep, device, [], [port(cell, "received")], 1)
        self._radio, self._frame, self._lock = radio, frame, threading.Lock()
        codes = frame.layout.pilots.sent().swapaxes(0, 1)
        self._pilots = level * to_samples(
            frame, np.broadcast_to(codes, (*codes.shape[:2], cell.subcarriers))
        )
        self._level, self._constellation = level, constellation_of(cell)
        # Each has an AGC, and starts its FFT a little inside the prefix.
        self._early = frame.prefix // 3
        self._factors = delay_ramp(frame, -self._early) / device.rx.gains[:, None]
        self._bursts: dict[int, _Burst] = {}  # by the frame in which they are on the air
        self._queue = deque[tuple[int, Array]]()
        self._incomplete = 0
        self._heard: Array
        self._end_of_air: float
        radio.watchers.append(self._note_burst)

    def incomplete(self) -> int:
        """Slots that some of this process's clusters sent, and others did not."""
        return self._incomplete

    def standing(self) -> Standing:
        sinks = [block for block in self.lockstep.blocks if block.in_ports]
        expecting = bool(self._bursts) or any(sink.running for sink in sinks)
        return Standing(
            alive=self.running and expecting and self.lockstep.head < self._radio.end,
            busy=self.running and len(self._queue) > _MOST_QUEUED_SLOTS,
            minus_next=-self.lockstep.head if self._bursts else -math.inf,
        )

    def prepare(self, end: int) -> None:
        length, head, latency = self._frame.length, self.lockstep.head, self.device.front.latency
        if head != self._end_of_air:  # the time has jumped
            self._start = round(self._radio.device_of(0).clock.position(time_of(self._frame, 0)))
            self._next = max(0, math.ceil((head + latency + RINGING - self._start) / length))
            self.device.start(head)
            self._heard = self._heard[:, :0]
        self._end_of_air = end
        while (position := self._start + self._next * length - latency) - RINGING < end:
            if self.lockstep.is_root:  # every rank has a copy of this block
                self.device.send(position, self._uplink(self._next))
            self._next += 1

    def deliver(self, pieces: list[Piece]) -> None:
        layout, length = self._frame.layout, self._frame.length
        self._heard = np.concatenate(
            [self._heard[:, -length:], *(each.samples for each in pieces)], 1
        )
        origin = round(self.device.position) - self._heard.shape[1]
        sinks = sum(bool(block.in_ports) for block in self.lockstep.blocks)
        with self._lock:
            for number in sorted(self._bursts):
                first = self._start + number * length + layout.burst_start - self._early - origin
                if first + layout.burst_length > self._heard.shape[1]:
                    break
                burst = self._bursts[number]
                if first >= 0:
                    self._incomplete += burst.clusters < sinks
                    heard = to_symbols(
                        self._frame, self._heard[:, first:][:, : layout.burst_length]
                    )
                    self._queue.append(
                        (
                            burst.slot,
                            heard.swapaxes(0, 1)[-self._frame.cell.symbols :] * self._factors,
                        )
                    )
                del self._bursts[number]

    def _uplink(self, number: int) -> Array:
        cell = self._frame.cell
        if not self._frame.uplink_symbols:
            return self._pilots
        symbols = np.empty((self._frame.uplink_symbols, cell.users, cell.subcarriers), np.complex64)
        draw_symbols(self._constellation, cell.beta == "pilot", self._radio.seed, number, symbols)
        data = self._level * to_samples(self._frame, symbols.swapaxes(0, 1))
        return np.concatenate([self._pilots, data], 1)

    def _note_burst(self, position: float, tags: dict[Any, Any], sent: bool) -> None:
        if sent and uhd.BURST_SLOT in tags:
            number = round(
                (position - self._start - self._frame.layout.burst_start) / self._frame.length
            )
            slot = uhd.pmt.to_uint64(tags[uhd.BURST_SLOT])
            with self._lock:
                self._bursts.setdefault(number, _Burst(slot)).clusters += 1

    def _begin(self) -> None:
        self._radio.relock(self.device)
        self._heard = np.zeros((self.device.antennas, 0), np.complex64)
        self._start, self._end_of_air = 0, -math.inf
        self._bursts.clear()
        self._queue.clear()
        super()._begin()

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        with self.lockstep.changed:
            over = self.lockstep.ended or not self.standing().alive
            if not self._queue and not over:
                self.lockstep.changed.wait(WAIT_SECONDS)
            if not self._queue:
                return WORK_DONE if over else self._come_again()
        stream, offset = self.out_ports[0], self.gateway.nitems_written(0)
        slot, out = offset // stream.rows, slots_view(outputs[0], stream, 1)[0]
        dropped = self._queue[0][0] > slot
        out[...] = 0 if dropped else self._queue.popleft()[1]
        self._tag_slot(0, offset, slot, Gap.DROPPED if dropped else Gap.NONE)
        self.counters.slots += not dropped
        self.counters.dropped += dropped
        return stream.rows
