"""Learns the length of a station's frames, when its beacons are found but do not come when due."""

from collections import deque

import numpy as np

from ..model.frame import Frame

_FALSE_STARTS, _FINDS = 3, 7


class FrameSurvey:
    """Times are in samples. `length` is the station's, if that is not this frame's."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._finds = frame, deque[int]()
        self.note_lock()

    def note_lock(self) -> None:
        self._starts = 0
        self.length: int | None = None

    def allows(self, start: int) -> bool:
        """Whether to follow this beacon. If not, the search goes on, and so misses none."""
        if self._starts < _FALSE_STARTS:
            self._starts += 1
            self._finds.clear()
            return True
        self._finds.append(start)
        if len(self._finds) == _FINDS:
            gaps, near = np.diff([*self._finds]), self._frame.prefix + 2
            # Of shorter frames, a search finds only some, so the gaps are multiples of the length.
            for length in (gaps.min() / parts for parts in (1, 2, 3)):
                if (abs((gaps + length / 2) % length - length / 2) <= near).all():
                    off = abs(length - round(length / self._frame.length) * self._frame.length)
                    self.length = round(length) if off > near else None
                    break
            self._starts = 0
        return False
