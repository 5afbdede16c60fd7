"""What the FFT's unused bins and the samples' peaks tell of a receiver."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._memory import Array
from ..model.frame import Frame

_FLAT_SHARE = 0.8  # of the band, beyond which a radio's filters lower the noise
_SMOOTHED_BINS = 7
_OCCUPIED = 4.0  # times the lower quartile of the quiet bins
_BESIDE_NOISE = 30.0


def quiet_bins(frame: Frame) -> Array:
    """The bins that hold only noise, if possible away from DC, the subcarriers and the edges."""
    used, near = _used_and_near(frame)
    flat = abs(np.fft.fftfreq(frame.fft_size, 1)) < _FLAT_SHARE / 2
    choices = (np.flatnonzero(mask) for mask in (~near & flat, ~near, ~used))
    return next((bins for bins in choices if len(bins)), np.zeros(0)).astype(np.int32)


def _used_and_near(frame: Frame) -> tuple[Array, Array]:
    used = np.zeros(frame.fft_size, bool)
    used[frame.layout.bins] = used[0] = True
    return used, used | np.roll(used, 1) | np.roll(used, -1)


class Neighbour(NamedTuple):
    """A transmitter beside the band."""

    hertz: float
    power: float


class Spectrum:
    """It reads powers[antennas,fft_size] of a unitary FFT."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._quiet = frame, quiet_bins(frame)
        self._outside = np.flatnonzero(~_used_and_near(frame)[1])

    def signal(self, powers: Array) -> Array:
        """With its noise, on the mean subcarrier of each antenna."""
        return powers[:, self._frame.layout.bins].mean(1)

    def noise(self, powers: Array) -> Array:
        """For each antenna, from those quiet bins that no other transmitter occupies."""
        if not len(self._quiet):
            return np.zeros(len(powers))
        own = powers[:, self._quiet]
        shape = (own / np.maximum(own.mean(1, keepdims=True), 1e-300)).mean(0)
        shape = uniform_filter1d(shape, _SMOOTHED_BINS)
        quartile = np.partition(shape, len(shape) // 4)[len(shape) // 4]
        return own[:, shape <= _OCCUPIED * max(quartile, 0) + 1e-9].mean(1)

    def neighbour(self, powers: Array, signal: float, noise: float) -> Neighbour | None:
        """One that has more power in each of its bins than the signal, and so leaks into it."""
        own, frame = powers[:, self._outside].mean(0), self._frame
        strong = own > max(signal, _BESIDE_NOISE * noise)
        if np.count_nonzero(strong) < 2:
            return None
        turn = own[strong] @ np.exp(2j * np.pi * self._outside[strong] / frame.fft_size)
        hertz = np.angle(turn) / (2 * np.pi) * frame.sample_rate
        return Neighbour(float(hertz), float(own[strong].sum()) / frame.fft_size)

    def peakiness(self, powers: Array) -> Array:
        """Each antenna's strongest bin but DC, over its mean subcarrier."""
        return powers[:, 1:].max(1) / np.maximum(self.signal(powers), 1e-300)


def clipped_share(waves: Array) -> Array:
    """Of each antenna's I and Q. Numbers beyond full scale come from no converter."""
    parts = abs(waves.view(np.float32))
    return (parts > 0.999).mean(1) * (parts.max(1) < 1.001)
