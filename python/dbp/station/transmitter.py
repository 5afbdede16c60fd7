"""Turns precoded frames into timed bursts on this process's output ports."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._memory import Array
from ..backends.base import Backend, antenna_slices
from ..backends.ofdm import Bursts, Streams
from ..radio.frame import Frame, burst_sample, dac_scale, require_room_for_burst, time_of
from ..radio.time_tags import tag_burst, to_pmt
from .levels import Levels


class Transmitter:
    def __init__(self, frame: Frame, backend: Backend, sizes: Sequence[int], power: float) -> None:
        require_room_for_burst(frame)
        self._frame, self._backend, self._antennas = frame, backend, sum(sizes)
        self._first_ports = [own.start for own in antenna_slices(sizes)]
        self._bursts = Bursts(frame.fft_size, frame.layout.bins, frame.prefix)
        self.length = self._bursts.length(frame.cell.symbols)
        scale = dac_scale(frame, power) / math.sqrt(frame.fft_size)
        self._factors = backend.upload(frame.layout.scrambling * np.float32(scale))
        self.levels = Levels(self._antennas, frame.cell.symbols * frame.fft_size)

    def due(self, frame: int) -> int:
        """The sample at which the burst that answers a frame's pilots must start."""
        return burst_sample(self._frame, frame)

    def modulate(self, x: Array, frames: int, ports: list[Any]) -> Array:
        lengths, starts = [frames * self.length] * self._antennas, [0] * self._antennas
        streams = Streams(ports, lengths, starts)
        return self._backend.modulate(x, frames, self._bursts, self._factors, streams)

    def send(self, gateway: Any, ports: list[Any], x: Array, frames: range, slot: int) -> None:
        levels = self.modulate(x, len(frames), ports)
        times = [to_pmt(time_of(self._frame, self.due(each))) for each in frames]
        for port in self._first_ports:
            written = gateway.nitems_written(port)
            for index, time in enumerate(times):
                tag_burst(
                    gateway, port, written + index * self.length, self.length, time, slot + index
                )
        gateway.detail().produce_each(len(frames) * self.length)
        self.levels.add(levels)
