"""The probe by which a station learns how late a new user is.

It is one OFDM symbol that repeats without a break through the data of a quiet frame. So the
station's FFTs find it whole however late it is, and it touches nobody's pilots.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft

from .._memory import Array
from ..backends.matrices import squared
from ..model.frame import Frame, delay_ramp
from .sequences import user_points

FEWEST_SYMBOLS = 3
_THRESHOLD = 13.0  # over the mean of all delays, which another user's probe does not reach


def _continuing(frame: Frame) -> Array:
    """[K,N]: what makes each symbol's prefix go on where the last symbol ended."""
    return delay_ramp(frame, -frame.prefix) ** np.arange(frame.uplink_symbols)[:, None]


def probe_symbols(frame: Frame, user: int) -> Array:
    """[K,N]. Half a symbol at either end is not to be sent."""
    points = user_points(user, frame.cell.subcarriers) * math.sqrt(frame.cell.symbol_energy)
    return (_continuing(frame) * points).astype(np.complex64)


class ProbeFinder:
    def __init__(self, frame: Frame) -> None:
        self._frame, self._turns = frame, _continuing(frame)[1:-1, None].conj().astype(np.complex64)
        self._threshold = min(_THRESHOLD, frame.cell.subcarriers / 4)

    def find(self, y: Array, users: Iterable[int]) -> Iterator[tuple[int, int, float]]:
        """From y[K,antennas,N]: each user that probes, its delay in samples, and its power."""
        frame, heard = self._frame, (y[1:-1] * self._turns).mean(0)
        size, band = frame.fft_size, frame.cell.subcarriers
        if not 0 < (energy := float(squared(heard).sum())) < math.inf:
            return
        grid = np.zeros((len(heard), size), np.complex64)
        for user in users:
            grid[:, frame.layout.bins] = heard * user_points(user, band).conj()
            profile = squared(fft.ifft(grid, norm="forward")).sum(0)
            if profile[peak := int(profile.argmax())] > self._threshold * energy:
                near = profile.take(
                    range(peak - frame.prefix, peak + frame.prefix + 1), mode="wrap"
                )
                power = float(near.sum()) / (size * heard.size * frame.cell.symbol_energy)
                yield user, (peak + size // 2) % size - size // 2, power
