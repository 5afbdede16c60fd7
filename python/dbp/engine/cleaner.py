"""Takes tones and bad antennas out of this process's samples. Good samples are not touched."""

import numpy as np

from ..backends.ofdm import Streams
from ..model.frame import Frame
from ..phy.tones import Notch
from .rx_streams import Samples


class Cleaner:
    def __init__(self, frame: Frame) -> None:
        self._step, self.notch = frame.length, Notch(frame.cell.subcarriers)
        self.left_out: list[int] = []  # ports, which give zeros, since no weight would undo a NaN

    def without_tones(self, samples: Samples, span: int) -> Samples:
        """In the first `span` samples of each frame."""
        if not self.notch.tones:
            return samples
        pitch = max(self._step, span)
        length = (samples.frames - 1) * pitch + span
        ports = samples.streams.waves(length)
        waves = np.empty((len(ports), samples.frames, pitch), np.complex64)
        rows = waves.reshape(len(ports), -1)[:, :length]
        for row, port in zip(rows, ports, strict=True):
            row[:] = port
        for frame in range(samples.frames):
            self.notch.apply(waves[:, frame, :span])
        streams = Streams(list(rows), [length] * len(ports), [0] * len(ports))
        return samples._replace(streams=streams)

    def clean(self, samples: Samples, span: int) -> Samples:
        if self.left_out:
            zeros = np.zeros((samples.frames - 1) * self._step + span, samples.streams.dtype)
            samples = samples._replace(streams=samples.streams.silenced(self.left_out, zeros))
        return self.without_tones(samples, span)
