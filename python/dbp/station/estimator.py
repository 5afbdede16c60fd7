"""From the samples of the users' pilots to the downlink's channel, in one step of the backend."""

import math
from collections.abc import Sequence

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.ofdm import Windows
from ..radio.frame import Frame, delay_ramp
from .inputs import Samples


class Estimator:
    """`sizes` are this process's clusters'."""

    def __init__(self, frame: Frame, backend: Backend, sizes: Sequence[int], gain: float) -> None:
        self._frame, self._backend, self._sizes = frame, backend, sizes
        layout, cell = frame.layout, frame.cell
        first = int(layout.pilot_starts.min())
        across = frame.pilots == "dft"
        self.windows = Windows(
            frame.fft_size,
            layout.bins,
            tuple((layout.pilot_starts - first).tolist()),
            frame.repeats,
            cell.group,
            across,
        )
        self.part = range(first, first + self.windows.span)  # of a frame, which it reads
        sums = frame.repeats * (cell.users if across else 1)
        self._common = layout.scrambling.conj() * (gain / math.sqrt(frame.fft_size) / sums)
        self.calibrate(np.ones((sum(sizes), 1)))

    def calibrate(self, coefficients: Array) -> None:
        """[B,N], for this process's antennas."""
        self._coefficients = coefficients
        self._fractions: tuple[float, ...] = ()

    def estimate(self, samples: Samples) -> Array:
        """h[U,B,frames·⌈N/group⌉]."""
        frame, backend = self._frame, self._backend
        if samples.fractions != self._fractions:
            ramps = np.repeat(
                [delay_ramp(frame, each) for each in samples.fractions], self._sizes, 0
            )
            factors = self._common * ramps * self._coefficients
            self._factors = backend.upload(factors.astype(np.complex64))
            self._fractions = samples.fractions
        shape = (frame.cell.users, len(self._factors), samples.frames * self.windows.groups)
        h = backend.scratch("channel", shape)
        backend.demodulate(
            samples.streams, samples.frames, frame.length, self.windows, self._factors, h
        )
        return h
