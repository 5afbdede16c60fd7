"""The two symbols before each burst of data, by which users find the frame and the carrier."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._memory import Array
from ..model.frame import BEACON_SYMBOLS, Frame, to_samples
from .sequences import known_points

_FIRST_BIT = 20_000  # well past the sequence's regular start
_BEAMS = 16
# Noise exceeds this once in three million tries. A find is then confirmed by later frames.
_SEARCH_THRESHOLD = 18.0
_BAND_MARGIN = 3  # subcarriers, which leave room for the carrier's offset
_SHIFTS = (-1, 0, 1)  # of the carrier, in cycles a symbol


def beacon_symbols(frame: Frame) -> Array:
    """[2,N] of QPSK, of unit power."""
    points = known_points(_FIRST_BIT, BEACON_SYMBOLS * frame.cell.subcarriers)
    return points.reshape(BEACON_SYMBOLS, -1)


def beams(antennas: int) -> Array:
    """[16,B] of unit power in all. Frames take turns, so that no user stays in a null."""
    phases = np.random.default_rng(0).random((_BEAMS, antennas))
    return (np.exp(2j * np.pi * phases) / antennas**0.5).astype(np.complex64)


class Find(NamedTuple):
    start: int  # of the beacon's first prefix
    offset: float  # of the carrier, in cycles a sample


class Search:
    """Looks for the beacon at each of a frame's samples, in a window of `span` samples."""

    def __init__(self, frame: Frame) -> None:
        self._lags, self._symbol = frame.length, frame.layout.symbol_length
        self.span = self._lags + BEACON_SYMBOLS * self._symbol - 1
        self._size = fft.next_fast_len(self.span)
        wave = to_samples(frame, beacon_symbols(frame)[None])[0]
        self._wave, self._times = wave / np.linalg.norm(wave), np.arange(len(wave))
        halves = self._wave * (self._times // self._symbol == [[0], [1]])
        shifted = [
            halves * np.exp(2j * np.pi * each * self._times / self._symbol) for each in _SHIFTS
        ]
        self._templates = fft.fft(np.array(shifted, np.complex64), self._size).conj()
        carriers = fft.fftfreq(self._size, 1 / frame.fft_size)
        low, high = min(frame.carriers) - _BAND_MARGIN, max(frame.carriers) + _BAND_MARGIN
        self._band = (low <= carriers) & (carriers <= high)
        # Interference fills only the subcarriers, and so has fewer degrees of freedom than samples.
        freedom = len(wave) * frame.cell.subcarriers / frame.fft_size
        self._threshold = min(0.25, _SEARCH_THRESHOLD / freedom / 2)

    def look(self, samples: Array) -> Find | None:
        if not 0 < (size := float(abs(samples).max())) < np.inf:
            return None
        # A strong neighbour beside the band must not count as energy that the beacon lacks.
        spectrum = fft.fft(samples / np.float32(size), self._size) * self._band
        samples = fft.ifft(spectrum)[: len(samples)]
        matches = fft.ifft(spectrum * self._templates)[..., : self._lags]
        powers = (matches.real**2 + matches.imag**2).sum(1)
        running = np.cumsum(np.pad(samples.real**2 + samples.imag**2, (1, 0)), dtype=float)
        energies = running[len(self._wave) :] - running[: self._lags]
        powers *= powers > self._threshold * np.maximum(energies, 1e-6 * energies.max())
        shift, start = np.unravel_index(powers.argmax(), powers.shape)
        if not powers[shift, start]:
            return None
        first, second = matches[shift, :, start]
        # The turn between the two symbols leaves whole cycles open, and the best fit decides.
        cycles = _SHIFTS[shift] + np.angle(second * first.conj()) / (2 * np.pi) + np.array(_SHIFTS)
        plain = samples[start : start + len(self._wave)] * self._wave.conj()
        fits = np.exp(-2j * np.pi * np.outer(cycles, self._times) / self._symbol) @ plain
        return Find(int(start), float(cycles[abs(fits).argmax()]) / self._symbol)
