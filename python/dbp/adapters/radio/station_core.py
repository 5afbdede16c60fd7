"""The block inside the station, which carries samples, tags and messages to and from its engine.

Its first input takes the symbols one by one and not in rows, because GNU Radio gives all inputs of
a block buffers of the same number of items.
"""

import math
import time
from threading import Event
from typing import Any

import numpy as np
import pmt

from ...engine.io import RxSamples, Step
from ...engine.station import Station
from ...mac.adaptive.station_end import StationEnd
from ...model.frame import Frame
from ...model.partition import antenna_slices
from ...model.ports import sample_ports
from ..runtime.alarm import QUICK_SECONDS, SLOW_SECONDS, Alarm
from ..runtime.messages import discard_waiting
from ..runtime.stream_block import WORK_CALLED_PRODUCE, StreamBlock, samples_view
from ..runtime.tx_credits import TxCredits
from ..runtime.wiring import readers_of
from .uhd import REPORTS, STATUS, StampReader, read_reports, tag_bursts
from .uplink_output import UplinkOutput

FIRST_PORT = 1  # of the samples, after the symbols
CALIBRATE = pmt.intern("calibrate")
_DRAIN_SECONDS = 3 * QUICK_SECONDS  # until it is noticed that a radio is silent
_MOST_WAITING_BYTES = 1 << 28  # of bursts, in the output buffers


class StationCore(StreamBlock):
    """`stopping` is the event that ends the engine's waits for other ranks."""

    user = None  # as its packet blocks have it

    def __init__(self, frame: Frame, engine: Station, stopping: Event) -> None:
        self._cell, self.engine = frame.cell, engine
        self._radios = antenna_slices(engine.fronthaul.own.sizes)
        self._first_ports = [own.start for own in self._radios]
        count, burst = self._radios[-1].stop, engine.pipeline.transmitter.length
        self._dtype = dtype = engine.pipeline.transmitter.sample_type
        size = np.dtype(dtype).itemsize * count * burst
        waiting = min(frame.layout.leads.stop, _MOST_WAITING_BYTES // size)
        inputs = sample_ports(FIRST_PORT) + sample_ports(count, frame.length, dtype=dtype)
        super().__init__(inputs, sample_ports(count, burst, dtype=dtype), engine.batch + 1, waiting)
        if engine.needs_quick_steps:
            self._hold_input(
                frame.length * (engine.held + math.ceil(_DRAIN_SECONDS / frame.duration))
            )
        self.counters, self.stopping = engine.counters, stopping
        self._may_wait()
        self.gateway.message_port_register_out(STATUS)
        for name, handler in ((REPORTS, self.on_report), (CALIBRATE, self.on_calibrate)):
            self.gateway.message_port_register_in(name)
            self.set_msg_handler(name, handler)
        self.uplink = UplinkOutput(frame, engine.batch) if frame.uplink_symbols else None
        self.credits = TxCredits(2 * engine.batch + 2)
        self.alarm = Alarm(self.gateway)

    def adapt(self, end: StationEnd | None) -> None:
        self.engine.adapt(end)
        if self.uplink:
            self.uplink.adaptive = end is not None

    def on_calibrate(self, message: Any) -> None:
        discard_waiting(self.gateway, CALIBRATE)
        self.engine.calibrate()

    def on_report(self, message: Any) -> None:
        for report in read_reports(self.gateway, message):
            self.engine.note(report)

    def _begin(self) -> None:
        self._stamps = [StampReader(self.gateway, FIRST_PORT + port) for port in self._first_ports]
        self._needed = [1] * len(self.in_ports)
        self.engine.start(self._halves_share_a_sink())
        self.credits.took(0)
        self.alarm.start(QUICK_SECONDS if self.engine.needs_quick_steps else SLOW_SECONDS)
        if self.uplink:
            self.uplink.open()

    def _end(self) -> None:
        self.alarm.stop()
        if self.uplink:
            self.uplink.close()
        self.engine.stop()

    def _halves_share_a_sink(self) -> bool:
        if not (calibrator := self.engine.calibrator) or len(self.out_ports) < self._cell.antennas:
            return False
        split, readers = calibrator.sounding.halves[1].start, readers_of(self)
        below, above = ({id(end.block) for end in readers.get(p, ())} for p in (split - 1, split))
        return len(self._cell.sizes) == 1 or (bool(above) and above <= below)

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs if self.alarm.ringing else self._needed

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        self.alarm.reset()
        if self.uplink and not self.uplink.has_room():
            return 0
        started, lengths = time.thread_time(), available[FIRST_PORT:]
        stamps = [
            reader.read(min(lengths[own]))
            for reader, own in zip(self._stamps, self._radios, strict=True)
        ]
        rx = RxSamples(inputs[FIRST_PORT:], lengths, stamps, self._dtype)
        step = self.engine.step(rx, samples_view(inputs[0], available[0]), outputs, room)
        made = self._hand_on(step)
        self._consume(step)
        self.counters.seconds += (seconds := time.thread_time() - started)
        if step.frames:
            self.counters.recent_seconds.append(seconds / step.frames)
        return made

    def _hand_on(self, step: Step) -> int:
        """Returns what `_work` does."""
        if self.uplink and step.uplink:
            self.uplink.put(step.uplink)
        if step.status:
            self.gateway.message_port_pub(STATUS, pmt.to_pmt(step.status))
        if not step.bursts:
            return 0
        tag_bursts(self.gateway, self._first_ports, step.bursts)
        if step.bursts[0].antennas == slice(0, len(self.out_ports)):
            return len(step.bursts) * step.bursts[0].length
        for _, antennas, length, _ in step.bursts:
            for port in range(antennas.start, antennas.stop):
                self.gateway.produce(port, length)
        return WORK_CALLED_PRODUCE

    def _consume(self, step: Step) -> None:
        consume, self._needed = self.gateway.consume, [self.engine.slot_size]
        consume(0, step.symbols)
        self.credits.took(self.engine.cursor.slot)
        for own, count, needed in zip(self._radios, step.consumed, step.needed, strict=True):
            for port in range(FIRST_PORT + own.start, FIRST_PORT + own.stop) if count else ():
                consume(port, count)
            self._needed += [needed] * (own.stop - own.start)
