"""Which frames can still be answered in time."""

import math
from collections import deque

MARGIN_SECONDS = 5e-4  # for a burst's way from the station through the sink to its radio
_CAUTION = 1.2
_RELAXING = 0.99  # at each survey, so a raised margin halves in about 7 s


class Deadline:
    """Times are in seconds. `slack` is the time from now until the first frame's burst is due."""

    def __init__(self, duration: float) -> None:
        self._duration = duration
        self.margin = MARGIN_SECONDS
        self._costs = deque([0.0], maxlen=4)

    def took(self, seconds_a_frame: float) -> None:
        self._costs.append(seconds_a_frame)

    def missed(self, most: float) -> None:
        """A radio dropped a burst, so its way is longer than was allowed for."""
        self.margin = max(MARGIN_SECONDS, min(self.margin + MARGIN_SECONDS / 2, most))

    def relax(self) -> None:
        self.margin = max(MARGIN_SECONDS, _RELAXING * self.margin)

    def overdue(self, slack: float, frames: int) -> int:
        """How many of the frames are too late already."""
        lack = self.margin - slack
        return min(frames, math.ceil(lack / self._duration)) if lack > 0 else 0

    def plan(self, slack: float, frames: int) -> range:
        """The frames that are worth starting on. Work that ends too late would delay the rest."""
        cost = _CAUTION * min(self._costs)
        first = self.overdue(slack - cost, frames)
        if first == frames:
            self.took(0.0)  # or a few slow calls would stop the station for good
        spare = slack + first * self._duration - self.margin
        if cost * (frames - first) <= spare:
            return range(first, frames)
        return range(first, min(frames, first + max(1, int(spare / cost) if cost else 1)))
