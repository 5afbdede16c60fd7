"""The block inside a user, which carries samples, tags and messages to and from its engine.

All its ports carry single numbers, so that their buffers stay small.
"""

import math
import time
from typing import Any

import numpy as np
import pmt

from ..._memory import view
from ...engine.user import User
from ...model.frame import Frame
from ...model.ports import Port, sample_ports
from ...model.sample_formats import FC32, put_samples
from ..runtime.alarm import SLOW_SECONDS, Alarm
from ..runtime.stream_block import WORK_CALLED_PRODUCE, StreamBlock, samples_view
from ..runtime.tx_credits import TxCredits
from .uhd import REPORTS, STATUS, StampReader, read_reports, tag_bursts

_FRAMES_PER_CALL = 4


class UserCore(StreamBlock):
    def __init__(self, frame: Frame, engine: User, dtype: Any) -> None:
        self.engine, self._slot_shape = engine, (frame.cell.symbols, 1, frame.cell.subcarriers)
        self._dtype, self.user, self.adapt = dtype, engine.index, engine.adapt
        inputs = sample_ports(1, 2 * frame.length, dtype=dtype)
        inputs += sample_ports(bool(engine.slot_size), 2 * frame.length)
        most = max(engine.burst_length, math.prod(self._slot_shape))
        outputs = sample_ports(1, most, dtype=dtype) + sample_ports(1, most)
        outputs.append(Port("sinr", (most, 1), np.float32, tagged=False))
        super().__init__(inputs, outputs, _FRAMES_PER_CALL, frame.layout.leads.stop)
        self._may_wait()
        self.counters, self.credits = engine.counters, TxCredits(_FRAMES_PER_CALL + 2)
        self.gateway.message_port_register_in(REPORTS)
        self.set_msg_handler(REPORTS, self.on_report)
        self.gateway.message_port_register_out(STATUS)
        self.alarm = Alarm(self.gateway)

    def on_report(self, message: Any) -> None:
        for report in read_reports(self.gateway, message):
            self.engine.note(report)

    def _begin(self) -> None:
        self._stamps, self._slots = StampReader(self.gateway, 0), 0
        self._needed = [1, 0][: len(self.in_ports)]
        self.engine.start()
        self.credits.took(0)
        self.alarm.start(SLOW_SECONDS)

    def _end(self) -> None:
        self.alarm.stop()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs if self.alarm.ringing else self._needed

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        self.alarm.reset()
        started, gateway, engine = time.thread_time(), self.gateway, self.engine
        samples = samples_view(inputs[0], available[0], self._dtype)
        size, band = math.prod(self._slot_shape), self._slot_shape[2]
        out = samples_view(outputs[0], room * engine.burst_length, self._dtype).reshape(room, -1)
        bursts = out if self._dtype is FC32 else np.empty(out.shape, FC32)
        step = engine.step(
            samples,
            self._stamps.read(available[0]),
            samples_view(inputs[1], available[1]) if engine.slot_size else samples[:0],
            bursts,
            samples_view(outputs[1], room * size).reshape(room, *self._slot_shape),
            view(outputs[2], (room, band), np.float32, 4 * room * band),
        )
        if bursts is not out:
            put_samples(out[: len(step.bursts)], bursts[: len(step.bursts)])
        tag_bursts(gateway, [0], step.bursts)
        if step.status:
            gateway.message_port_pub(STATUS, pmt.to_pmt(step.status))
        made = engine.burst_length * len(step.bursts), size * step.frames, band * step.frames
        for port, count in enumerate(made):
            gateway.produce(port, count)
        if step.symbols:
            gateway.consume(1, step.symbols)
            self._slots += step.symbols // engine.slot_size
            self.credits.took(self._slots)
        gateway.consume(0, step.consumed[0])
        self._needed[0] = step.needed[0]
        self.counters.seconds += time.thread_time() - started
        return WORK_CALLED_PRODUCE
