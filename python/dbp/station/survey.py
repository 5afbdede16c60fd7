"""Measures the noise and the level of the whole array from the samples themselves."""

import math
from dataclasses import replace

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.ofdm import Windows
from ..precoding.peers import Peers
from ..radio.frame import Frame
from .inputs import Samples

_PERIOD_SECONDS = 0.1
_FLAT_SHARE = 0.8  # of the band, beyond which a radio's filters lower the noise


def quiet_bins(frame: Frame) -> Array:
    """The bins that hold only noise, if possible away from DC, the subcarriers and the edges."""
    size, used = frame.fft_size, np.zeros(frame.fft_size, bool)
    used[frame.layout.bins] = used[0] = True
    near = used | np.roll(used, 1) | np.roll(used, -1)
    flat = abs(np.fft.fftfreq(size, 1)) < _FLAT_SHARE / 2
    choices = (np.flatnonzero(mask) for mask in (~near & flat, ~near, ~used))
    return next((bins for bins in choices if len(bins)), np.zeros(0)).astype(np.int32)


class Survey:
    """Powers are those of one bin of a unitary FFT, in the radios' full scale.

    All ranks get the same figures, for all antennas.
    """

    def __init__(
        self, frame: Frame, backend: Backend, pilots: Windows, antennas: slice, peers: Peers
    ) -> None:
        self._frame, self._backend, self._antennas, self._peers = frame, backend, antennas, peers
        bins = np.concatenate([pilots.bins, quiet_bins(frame)])
        self._windows = replace(pilots, bins=bins, repeats=1, group=1, across=False)
        shape = antennas.stop - antennas.start, len(bins)
        self._factors = backend.upload(np.full(shape, frame.fft_size**-0.5, np.complex64))
        self._period = math.ceil(_PERIOD_SECONDS / frame.duration)
        self.hears_noise = len(bins) > len(pilots.bins)
        self.due = 0  # the frame
        self.received = self.noise = np.zeros(frame.cell.antennas)

    def measure(self, samples: Samples, frame: int) -> None:
        """From the first of the frames, whose number is `frame`."""
        backend, windows, band = self._backend, self._windows, self._frame.cell.subcarriers
        spectra = backend.scratch("spectra", (windows.rows, *self._factors.shape))
        backend.demodulate(samples.streams, 1, 0, windows, self._factors, spectra)
        powers = backend.download(backend.energy(spectra.swapaxes(0, 1))) / windows.rows
        both = np.zeros((2, self._frame.cell.antennas))
        both[0, self._antennas] = powers[:, :band].mean(1)
        if self.hears_noise:
            both[1, self._antennas] = powers[:, band:].mean(1)
        both = self._peers.total(both)
        if np.isfinite(both).all():
            self.received, self.noise = both
            self.due = frame + self._period

    def noise_var(self) -> float:
        """The median, since one broken antenna must not move it."""
        return float(np.median(self.noise))

    def channel_power(self) -> float:
        """The mean of |h|² over users and antennas."""
        frame = self._frame
        at_once = frame.cell.users / (1 if frame.pilots == "dft" else frame.layout.pilots.rows)
        return max(float((self.received - self.noise).mean()), 0.0) / at_once
