"""A radio's transmit or receive chains: filters, gains and oscillators."""

import numpy as np
from scipy import fft, special

from ..._memory import Array

RINGING = 12  # samples by which a filter's response reaches to either side
_KAISER_BETA = 6.0
_KEPT_RESPONSES = 16
_UNFILTERED_ROOM = 64


class Chains:
    """Each antenna has a gain, a delay in samples, and a drift in radians a sample.

    `cutoff` is a share of the sample rate. At a half, a whole number of samples passes untouched.
    With None there is no filter, and any delay up to `longest` is exact.
    """

    def __init__(
        self, gains: Array, delays: Array, drifts: Array, cutoff: float | None, longest: float = 0
    ) -> None:
        self._room = 2 * RINGING if cutoff else _UNFILTERED_ROOM + int(longest)
        self.gains, self._delays, self._drifts, self._cutoff = gains, delays, drifts, cutoff
        # Not part of `apply`, since a burst that waits in the radio gets the phase of its own time.
        self.locked_phases = np.ones((len(gains), 1), np.complex64)
        self.offset = 0.0  # by which it shifts a signal, in cycles a sample
        self._responses: dict[tuple[int, float], Array] = {}

    def relock(self, rng: np.random.Generator) -> None:
        phases = rng.uniform(0, 2 * np.pi, (len(self.gains), 1))
        self.locked_phases = np.exp(1j * phases).astype(np.complex64)

    def apply(self, samples: Array, delay: float, now: float) -> Array:
        """[antennas,T] -> [antennas,T + 2·RINGING], later by RINGING + `delay`, which is small."""
        length = samples.shape[1] + 2 * RINGING
        size = fft.next_fast_len(samples.shape[1] + self._room)
        turns = self.gains * np.exp(1j * self._drifts * now)
        spectra = fft.fft(samples, size)
        spectra *= self._response(size, round(delay, 3))
        out = fft.ifft(spectra, overwrite_x=True)[:, :length] * turns.astype(np.complex64)[:, None]
        if self.offset:
            out *= np.exp(2j * np.pi * (self.offset * now % 1 + self.offset * np.arange(length)))
        return out

    def alone(self, samples: Array) -> Array:
        """`apply`, for a piece that stands alone and is cut at its own ends."""
        return self.apply(samples, 0, 0)[:, RINGING:-RINGING]

    def _response(self, size: int, delay: float) -> Array:
        if (size, delay) not in self._responses:
            if len(self._responses) == _KEPT_RESPONSES:
                self._responses.clear()
            delays = delay + self._delays[:, None]
            self._responses[size, delay] = (
                fft.fft(_taps(self._cutoff, delays), size)
                if self._cutoff
                else np.exp(-2j * np.pi * (RINGING + delays) * fft.fftfreq(size))
            ).astype(np.complex64)
        return self._responses[size, delay]


def _taps(cutoff: float, delays: Array) -> Array:
    times = np.arange(-RINGING, RINGING + 1) - delays
    window = special.i0(_KAISER_BETA * np.sqrt((1 - (times / RINGING) ** 2).clip(0)))
    taps = 2 * cutoff * np.sinc(2 * cutoff * times) * window / special.i0(_KAISER_BETA)
    return taps.astype(np.complex64)
