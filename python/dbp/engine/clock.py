"""The radios' time, as far as the host can know it from the samples that arrive."""

import math
import time

# The host's clock may run this much faster or slower than the radios'.
_DRIFT = 2e-4


class RadioClock:
    """The newest sample bounds the radios' time from below, and the best such bound is kept.

    Times are in seconds from the start of frame 0.
    """

    def __init__(self) -> None:
        self.offset = -math.inf  # the radios' time less the host's monotonic one
        self._read_at = time.monotonic()

    def saw(self, newest: float) -> None:
        now = time.monotonic()
        self.offset = max(newest - now, self.offset - _DRIFT * (now - self._read_at))
        self._read_at = now

    def now(self) -> float:
        return time.monotonic() + self.offset
