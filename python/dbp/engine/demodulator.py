"""The receiving edge: from a frame's samples to subcarriers, in the backend's fused step."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.ofdm import Windows
from ..model.frame import Frame, delay_ramp
from .rx_streams import Samples


class Demodulator:
    """For the FFTs at a frame's samples `starts`, each begun `early` samples inside its prefix.

    Without a `gain` and `sums`, which are the rest of `Windows`, they are unitary.
    """

    def __init__(
        self,
        frame: Frame,
        backend: Backend,
        sizes: Sequence[int],
        starts: Array,
        early: int,
        gain: float = 1.0,
        **sums: Any,
    ) -> None:
        self._frame, self._backend, self._sizes, self._early = frame, backend, sizes, early
        first = int(frame.layout.pilot_starts.min())
        self.windows = Windows(
            frame.fft_size, frame.layout.bins, tuple((starts - first).tolist()), **sums
        )
        self.part = range(first - early, first - early + self.windows.span)  # of a frame
        self._common = frame.layout.scrambling.conj() * (gain / math.sqrt(frame.fft_size))
        self.calibrate(np.ones((sum(sizes), 1)))

    def calibrate(self, coefficients: Array) -> None:
        """[B,N], for this process's antennas."""
        self._coefficients = coefficients
        self._fractions: tuple[float, ...] = ()

    def run(self, samples: Samples, out: Array) -> None:
        """out[rows,B,frames·groups]. The samples begin where `part` does."""
        frame, backend = self._frame, self._backend
        if samples.fractions != self._fractions:
            ramps = [delay_ramp(frame, each - self._early) for each in samples.fractions]
            factors = self._common * np.repeat(ramps, self._sizes, 0) * self._coefficients
            self._factors = backend.upload(factors.astype(np.complex64))
            self._fractions = samples.fractions
        backend.demodulate(
            samples.streams, samples.frames, frame.length, self.windows, self._factors, out
        )
