"""The levels of the bursts that were sent."""

import threading
from collections import deque

import numpy as np

from .._memory import Array
from ..backends.ofdm import CLIPPED, ENERGY, PEAK
from .notices import HARMFUL_CLIPPING, warn_of_clipping

_CALLS_PER_SUM = 64  # since NumPy's reductions are slow to start


class Levels:
    """`samples` are those of one burst, without its prefixes."""

    def __init__(self, antennas: int, samples: int) -> None:
        self._samples = samples
        self.clipped_frames = self.clipped_samples = self.spoilt_frames = 0
        self._frames, self._energies, self._peak = 0, np.zeros(antennas), 0.0
        self._waiting = deque[Array]()
        self._summing = threading.Lock()

    def add(self, levels: Array) -> None:
        """[frames,B,3], from the backend's `modulate`."""
        if np.count_nonzero(clipped := levels[..., CLIPPED]):
            # A rare peak harms nobody.
            spoilt = int((clipped.mean(1) > HARMFUL_CLIPPING * self._samples).sum())
            if spoilt and not self.spoilt_frames:
                warn_of_clipping()
            self.spoilt_frames += spoilt
            self.clipped_frames += int(clipped.any(1).sum())
            self.clipped_samples += int(clipped.sum())
        self._waiting.append(levels)
        if len(self._waiting) >= _CALLS_PER_SUM:
            self._sum()

    def peak_and_mean_powers(self) -> tuple[float, list[float]]:
        self._sum()
        return self._peak, (self._energies / (max(self._frames, 1) * self._samples)).tolist()

    def _sum(self) -> None:
        with self._summing:
            if waiting := [self._waiting.popleft() for _ in range(len(self._waiting))]:
                levels = np.concatenate(waiting)
                self._frames += len(levels)
                self._energies += levels[..., ENERGY].sum(0)
                self._peak = max(self._peak, float(levels[..., PEAK].max()))
