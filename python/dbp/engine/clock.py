"""The radios' time, as far as the host can know it from the samples that arrive."""

import math

from .io import Clock

# The host's clock may run this much faster or slower than the radios'.
_DRIFT = 2e-4


class RadioClock:
    """The newest sample bounds the radios' time from below, and the best such bound is kept.

    Times are in seconds from the start of frame 0.
    """

    def __init__(self, host: Clock) -> None:
        self.offset = -math.inf  # the radios' time less the host's
        self._host, self._read_at = host, host()

    def saw(self, newest: float) -> None:
        now = self._host()
        self.offset = max(newest - now, self.offset - _DRIFT * (now - self._read_at))
        self._read_at = now

    def now(self) -> float:
        return self._host() + self.offset
