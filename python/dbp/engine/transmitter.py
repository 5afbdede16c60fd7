"""The sending edge: from precoded frames to timed bursts, in the buffers of some antennas."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.ofdm import Bursts, Streams
from ..model.frame import BEACON_SYMBOLS, Frame, dac_scale, require_room_for_burst, time_of
from ..model.sample_formats import FC32
from ..phy.beacon import beacon_symbols, beams
from ..phy.timing import Timing
from .io import Burst
from .lead import Leads
from .levels import Levels


class Transmitter:
    def __init__(
        self,
        frame: Frame,
        backend: Backend,
        antennas: slice,
        power: float,
        timing: Timing,
        sample_type: Any = FC32,
    ) -> None:
        require_room_for_burst(frame)
        self._frame, self._backend, self._antennas = frame, backend, antennas.stop - antennas.start
        self._power, self.sample_type = power, sample_type
        scale = dac_scale(frame, power) / math.sqrt(frame.fft_size)
        self._factors = backend.upload(frame.layout.scrambling * np.float32(scale))
        self.levels = Levels(self._antennas, frame.layout.burst_symbols * frame.fft_size)
        if frame.beacon:
            own = beams(frame.cell.antennas)[:, None, antennas, None] * np.float32(math.sqrt(power))
            self._beams, self._beacon = (
                backend.upload(own),
                backend.upload(beacon_symbols(frame)[:, None]),
            )
        self.leads = Leads(0, frame.lead, frame.lead)
        self.retime(timing)

    def retime(self, timing: Timing) -> None:
        frame, self._timing = self._frame, timing
        self._bursts = Bursts(
            frame.fft_size, frame.layout.bins, frame.prefix, timing.before, timing.after
        )
        self.length = self._bursts.length(frame.layout.burst_symbols)

    def due(self, frame: int) -> int:
        """The sample at which the burst that answers a frame's pilots must start."""
        return self._timing.due(self._frame, frame, self.leads.of(frame))

    def modulate(self, x: Array, frames: int, ports: list[Any]) -> Array:
        lengths, starts = [frames * self.length] * len(ports), [0] * len(ports)
        streams = Streams(ports, lengths, starts, self.sample_type)
        return self._backend.modulate(x, frames, self._bursts, self._factors, streams)

    def write(
        self,
        ports: list[Any],
        x: Array,
        frames: range,
        weights: Sequence[tuple[int, float]] = (),
        controls: Sequence[Array] = (),
    ) -> Array:
        """Fills the ports' buffers, and returns the levels for `send`.

        Each frame's symbol of `controls` takes the place of its slot's first, in the beacon's beam.
        """
        for antenna, weight in weights:
            x[-self._frame.cell.symbols :, antenna] *= np.float32(weight)
        if self._frame.beacon:
            self._add_beacons(x, frames, controls)
        return self.modulate(x, len(frames), ports)

    def send(self, levels: Array, frames: range, slot: int) -> list[Burst]:
        """The bursts that `write` has made, the first of which carries that slot."""
        self.levels.add(levels)
        antennas = slice(0, self._antennas)
        return [
            Burst(time_of(self._frame, self.due(frame)), antennas, self.length, slot + index)
            for index, frame in enumerate(frames)
        ]

    def _add_beacons(self, x: Array, frames: range, controls: Sequence[Array]) -> None:
        pitch, band = x.shape[2] // len(frames), self._frame.cell.subcarriers
        # A user's turn in the control field must not fall on the same few beams for ever.
        multiply, count = self._backend.xp.multiply, len(self._beams) - bool(controls)
        for index, frame in enumerate(frames):
            out, beam = x[:, :, index * pitch : index * pitch + band], self._beams[frame % count]
            multiply(beam, self._beacon, out=out[:BEACON_SYMBOLS])
            if controls:
                multiply(beam[0], self._backend.upload(controls[index]), out=out[BEACON_SYMBOLS])

    def sound(self, ports: list[Any], own: slice, x: Array, frame: int) -> list[Burst]:
        """Only the ports `own` send. x is on the host, and is for a total power of 1."""
        if not x.size:
            return []
        self.modulate(self._backend.upload(x * np.float32(math.sqrt(self._power))), 1, ports[own])
        return [Burst(time_of(self._frame, self.due(frame)), own, self._bursts.length(len(x)))]
