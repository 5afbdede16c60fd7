"""A user's hold on the station's timing and carrier. Times are samples on the user's own clock."""

import cmath
import math

import numpy as np

from .._memory import Array
from ..model.frame import Frame
from .beacon import Find, beacon_symbols
from .smoothing import coherent_span

_HITS_TO_LOCK = 3
_SPARE_MISSES = 6
_SLOWEST_STEP = 0.1  # of the way to each new measurement
_NOISE_COHERENCE = 16  # over the subcarriers: noise exceeds that once in ten million frames
_NOISE_SPREADS = 7.5  # the same for sums of subcarriers
_CLEAR = 0.8  # the coherence at an SNR of 6 dB
_WORST_OFFSET = 0.1  # of a cycle a symbol, beyond which the station is no longer the one followed


class Synchronizer:
    def __init__(self, frame: Frame) -> None:
        self._frame, cell = frame, frame.cell
        self._known = beacon_symbols(frame).conj()
        self._adjacent = (np.diff(frame.carriers) == 1).astype(np.float32)
        self._threshold = min(0.6, _NOISE_COHERENCE / cell.subcarriers)
        # A station sends no beacon while it calibrates, which takes at most this many frames.
        self._most_misses = 2 * (cell.antennas // cell.symbols + 1) + _SPARE_MISSES
        self.start: float | None = None  # of the next beacon; None while it must be searched for
        self.offset = 0.0  # of the carrier, in cycles a sample
        self._hits = self._misses = 0
        self._power, self._span = 0.0, coherent_span(frame)
        self.patient = False  # it also follows a beacon that lies below the noise

    @property
    def locked(self) -> bool:
        return self._hits >= _HITS_TO_LOCK

    def begin(self, find: Find) -> None:
        self.start, self.offset = find
        self._hits = self._misses = 0

    def hear(self, rows: Array, delay: float) -> bool:
        """Takes the beacon's rows[2,N], in which a beacon at `start` would show this `delay`.

        Returns whether the beacon is there. Either way, `start` goes on to the next frame.
        """
        assert self.start is not None
        first, second = channel = rows * self._known
        turn = complex(np.vdot(first, second))
        power = float(np.vdot(channel, channel).real) / 2
        step = cmath.phase(np.vdot(channel[:, :-1], channel[:, 1:] * self._adjacent))
        coherent = abs(turn) ** 2 > self._threshold * power**2 > 0
        if self.patient and abs(turn) < _CLEAR * power:
            turn, step, coherent = self._by_blocks(channel, power)
        cycles = cmath.phase(turn) / (2 * math.pi)
        # Paths that come later belong in the prefix, so the mean one is held a little inside it.
        late = -step * self._frame.fft_size / (2 * math.pi) - delay - self._frame.prefix / 9
        if not coherent or abs(cycles) > _WORST_OFFSET or abs(late) > max(self._frame.prefix, 2):
            self.miss(1)
            return False
        self._hits, self._misses = self._hits + 1, 0
        # A beacon in a fade says less.
        share = max(1 / self._hits, _SLOWEST_STEP)
        self._power += share * (power - self._power)
        share *= min(1.0, power / self._power)
        self.offset += share * cycles / self._frame.layout.symbol_length
        self.start += share * late + self._frame.length
        return True

    def _by_blocks(self, channel: Array, power: float) -> tuple[complex, float, bool]:
        """From sums of adjacent subcarriers, in which the channel adds up, but not the noise."""
        span, count = self._span, channel.shape[1] // self._span
        first, second = channel[:, : span * count].reshape(2, count, span).sum(2)
        both = first + second
        above_noise = np.vdot(both, both).real / (2 * power)
        step = cmath.phase(np.vdot(both[:-1], both[1:])) / span
        return complex(np.vdot(first, second)), step, above_noise > 1 + _NOISE_SPREADS / count**0.5

    def hold(self) -> None:
        """Something else than the beacon has shown that the station is there."""
        self._misses = 0

    def miss(self, frames: int) -> None:
        assert self.start is not None
        self._misses += frames
        self.start += frames * self._frame.length
        if not self.locked or self._misses > self._most_misses:
            self.start, self._hits = None, 0
