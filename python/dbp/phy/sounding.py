"""What one half of the array sends so that the other can hear it, and what that half makes of it.

A probe is one symbol, which shows the radios' latency. In a sounding, all antennas of the half send
at once, each with a row of a DFT across the symbols of a few frames.
"""

import math

import numpy as np

from .._memory import Array
from ..backends.native import NativeBackend
from ..backends.ofdm import Streams, Windows
from ..model.frame import Frame, delay_ramp, to_samples

_TONES = 24  # to which the band is averaged
_LONGEST_LATENCY = 512


class Sounding:
    """The halves are the antennas before `split` and the rest."""

    def __init__(self, frame: Frame, split: int) -> None:
        self._frame, cell = frame, frame.cell
        self.halves = slice(0, split), slice(split, cell.antennas)
        # At least one row is sent by nobody, and shows the noise.
        self.frames = max(split, cell.antennas - split) // cell.symbols + 1  # for each half
        self.symbols = self.frames * cell.symbols
        self._length = cell.symbols * frame.layout.symbol_length  # no beacon goes with it
        self._order = np.argsort(frame.carriers)
        carriers, self._group = (
            np.array(frame.carriers)[self._order],
            math.ceil(cell.subcarriers / _TONES),
        )
        self.tones = np.array(
            [
                carriers[first : first + self._group].mean()
                for first in range(0, len(carriers), self._group)
            ]
        )
        self._probe = 1j ** np.random.default_rng(0).integers(0, 4, cell.subcarriers)
        self._probe_wave = to_samples(frame, self._probe[None, None])[0]
        self.lags = min(_LONGEST_LATENCY, frame.length)
        # A Zadoff-Chu sequence keeps the peaks low where the frame's own scrambling is off.
        chirp = np.exp(-1j * np.pi * np.arange(cell.subcarriers) ** 2 / cell.subcarriers)
        self._shape = chirp * frame.layout.scrambling.conj()

    def probe(self, antennas: int) -> Array:
        """[1,antennas,N], of unit power."""
        return np.tile(self._probe, (1, antennas, 1))

    def probe_part(self) -> range:
        """The samples of a frame in which a probe may arrive that was timed for the downlink."""
        first = self._frame.layout.burst_start
        return range(first, first + len(self._probe_wave) + self.lags - 1)

    def profile(self, heard: Array) -> Array:
        """From heard[antennas,T], for each lag: the probe's power, all power, and the peak."""
        length, size = len(self._probe_wave), 1 << heard.shape[1].bit_length()
        wave = np.fft.fft(self._probe_wave / np.linalg.norm(self._probe_wave), size)
        matched = np.fft.ifft(np.fft.fft(heard, size) * wave.conj())[:, : self.lags]
        energies = np.cumsum(np.pad((abs(heard) ** 2).sum(0, float), (1, 0)))
        peaks = np.lib.stride_tricks.sliding_window_view(abs(heard).max(0), length).max(1)
        return np.stack([(abs(matched) ** 2).sum(0), energies[length:] - energies[:-length], peaks])

    def latency(self, profile: Array) -> int | None:
        """None if no lag holds more of the probe than noise would."""
        found = profile[0] > min(0.5, 14 / len(self._probe)) * profile[1]
        found &= profile[1] > 1e-9 * profile[1].max()  # or rounding errors would count
        return int((profile[0] * found).argmax()) if found.any() else None

    def piece(self, rows: range, index: int) -> Array:
        """The `index`th frame [K,rows,N] of some antennas, which count from their half's first."""
        symbols = self._frame.cell.symbols
        turns = np.outer(index * symbols + np.arange(symbols), rows) / self.symbols
        return np.exp(-2j * np.pi * turns)[..., None] * self._shape

    def part(self, early: int) -> range:
        layout = self._frame.layout
        first = layout.burst_start + self._frame.prefix - early
        return range(first, first + self._length - self._frame.prefix)

    def hear(self, streams: Streams, delays: Array) -> Array:
        """[K,antennas,tones]. Each antenna's samples were taken `delays` later than was due."""
        frame, layout = self._frame, self._frame.layout
        starts = tuple(range(0, self._length, layout.symbol_length))
        windows = Windows(frame.fft_size, layout.bins[self._order], starts, group=self._group)
        ramps = {delay: delay_ramp(frame, delay) for delay in set(delays.tolist())}
        factors = np.array([ramps[each] for each in delays.tolist()]) / (
            self._shape * layout.scrambling
        )
        out = np.empty((len(starts), len(delays), len(self.tones)), np.complex64)
        ordered = np.ascontiguousarray(factors[:, self._order], np.complex64)
        NativeBackend().demodulate(streams, 1, 0, windows, ordered, out)
        return out
