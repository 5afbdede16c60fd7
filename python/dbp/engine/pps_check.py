"""Finds radios whose clocks were set at different PPS edges, or not at all."""

import math

import numpy as np

from .._memory import Array
from ..comm.communicator import Communicator
from ..model.frame import Frame
from .rx_streams import RxStreams

_LARGEST_DIFFERENCE_SECONDS = 0.5
# Samples that waited in a buffer make a clock seem slow, until the station has caught up.
_LASTING_SECONDS = 0.3


class PpsCheck:
    """Times are by cluster, in seconds from frame 0, and are not finite for a stream without tags.

    In `real_time` the clocks themselves are compared. Otherwise only their first stamps can tell.
    """

    def __init__(self, frame: Frame, clusters: range, inputs: RxStreams, real_time: bool) -> None:
        self._frame, self._clusters, self._inputs = frame, clusters, inputs
        self._real_time, self._stamps = real_time, 0
        # Since when the clocks have differed, for a comparison that is still open
        self._since: dict[str, float] = {"ranks": math.inf}

    def compare_own(self) -> None:
        """A radio that waits for a later one overflows, and only its next stamp shows its time."""
        stamps = sum(timeline.stamps for timeline in self._inputs.timelines)
        if stamps != self._stamps or "own" in self._since:
            self._stamps = stamps
            self._compare("own", self._times())

    def compare_ranks(self, ranks: Communicator) -> None:
        """Call it right after another exchange, so that all ranks read their clocks together."""
        if "ranks" in self._since:
            self._compare("ranks", ranks.largest(self._times()))

    def _times(self) -> Array:
        times = np.full(len(self._frame.cell.sizes), -math.inf)
        times[self._clusters] = (
            self._inputs.times() if self._real_time else self._inputs.first_stamps()
        )
        return times

    def _compare(self, among: str, times: Array) -> None:
        known = times[np.isfinite(times)]
        if len(known) < 2 or np.ptp(known) < _LARGEST_DIFFERENCE_SECONDS:
            self._since.pop(among, None)
            return
        since = self._since[among] = min(self._since.get(among, math.inf), known.min())
        if not self._real_time or known.min() - since >= _LASTING_SECONDS:
            raise self._error(times, "read" if self._real_time else "start at")

    def _error(self, times: Array, verb: str) -> ValueError:
        known = np.flatnonzero(np.isfinite(times))
        both = sorted(known[[times[known].argmin(), times[known].argmax()]])
        values = (
            f"{self._frame.start_time + times[each]:.3f} s in cluster {each}" for each in both
        )
        return ValueError(
            f"the radios' clocks {verb} {' and '.join(values)}; set all of them at the same PPS "
            "edge, and start them at the frame's start_time"
        )
