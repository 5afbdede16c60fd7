"""From samples to the channel and the users' data, in the backend's fused steps."""

import math
from collections.abc import Sequence

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.ofdm import Windows
from ..model.frame import Frame, delay_ramp
from ..phy.estimation import comb_of, noise_gain
from .rx_streams import Samples


class Estimator:
    """`sizes` are this process's clusters'."""

    def __init__(
        self, frame: Frame, backend: Backend, sizes: Sequence[int], gain: float, early: int
    ) -> None:
        self._frame, self._backend, self._sizes = frame, backend, sizes
        layout, cell = frame.layout, frame.cell
        first, self._early = int(layout.pilot_starts.min()), early
        across = frame.pilots == "dft"
        self._comb = comb_of(layout.pilots, cell.group, sizes, frame.carriers)
        self.windows = Windows(
            frame.fft_size,
            layout.bins,
            tuple((layout.pilot_starts - first).tolist()),
            frame.repeats,
            1 if self._comb else cell.group,
            across,
        )
        self.part = range(first - early, layout.uplink_end - early)  # of a frame, which it reads
        sums = frame.repeats * (cell.users if across else math.sqrt(layout.pilots.spacing))
        self._common = layout.scrambling.conj() * (gain / math.sqrt(frame.fft_size) / sums)
        self._sums = sums
        self._data = Windows(
            frame.fft_size, layout.bins, tuple((layout.uplink_starts - first).tolist())
        )
        self.noise_gain = noise_gain(layout.pilots, self._comb, cell.group)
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
                [delay_ramp(frame, each - self._early) for each in samples.fractions],
                self._sizes,
                0,
            )
            factors = self._common * ramps * self._coefficients
            self._factors = backend.upload(factors.astype(np.complex64))
            if frame.uplink_symbols:
                self._data_factors = backend.upload((factors * self._sums).astype(np.complex64))
            self._fractions = samples.fractions
        antennas, frames, windows = len(self._factors), samples.frames, self.windows
        h = rows = backend.scratch(
            "channel", (frame.cell.users, antennas, frames * frame.cell.groups)
        )
        if self._comb:
            rows = backend.scratch("teeth", (windows.rows, antennas, frames * windows.groups))
        backend.demodulate(samples.streams, frames, frame.length, windows, self._factors, rows)
        if self._comb:
            backend.separate_comb(rows, self._comb, h)
        return h

    def heard(self, samples: Samples) -> Array:
        """y[K,B,frames·N], after `estimate`. It is calibrated too, so that h fits it."""
        frame, factors = self._frame, self._data_factors
        shape = frame.uplink_symbols, len(factors), samples.frames * frame.cell.subcarriers
        y = self._backend.scratch("heard", shape)
        self._backend.demodulate(
            samples.streams, samples.frames, frame.length, self._data, factors, y
        )
        return y
