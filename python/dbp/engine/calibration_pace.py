"""When to calibrate again, and when a new calibration is not to be believed."""

import math
from collections import deque

import numpy as np

from ..model.frame import Frame
from ..phy.reciprocity import Solution

_PERIOD_SECONDS = 0.5
_USUAL_SHARE, _MOST_SHARE = 0.02, 0.1  # of the frames
_CALM_DEGREES, _RESTLESS_DEGREES = 2.0, 3.0
_SOUND_RESIDUAL_DB, _SUDDEN_DB = -22.0, 5.0
_SECOND_CHANCES = 2


class CalibrationPace:
    """Each half sounds for `pieces` frames, and repeats one. `period` is in frames too."""

    def __init__(self, frame: Frame, pieces: int) -> None:
        self._shortest = math.ceil(2 * (pieces + 1) / _MOST_SHARE)
        self._longest = math.ceil(max(_PERIOD_SECONDS / frame.duration, 2 * pieces / _USUAL_SHARE))
        # It starts short, so that radios which wander are found out soon.
        self.period, self._doubts = max(self._shortest, self._longest // 4), 0
        self.changes = deque[float](maxlen=3)  # in degrees, from each calibration to the next

    def hurry(self) -> None:
        """After a retune, whose tag may have come before the oscillators moved."""
        self.period = self._shortest
        self.changes.clear()

    def tries_again(self) -> bool:
        """A blip may have hit the sounding, so only a bad result that repeats itself counts."""
        self._doubts += 1
        return self._doubts <= _SECOND_CHANCES

    def doubts(self, new: Solution, old: Solution | None) -> bool:
        usual = max(_SOUND_RESIDUAL_DB, old.residual_db + _SUDDEN_DB if old else -math.inf)
        return new.residual_db > usual and self.tries_again()

    def accept(self, new: Solution, old: Solution | None) -> None:
        self._doubts = 0
        if old is None:
            return
        turns = (new.coefficients * old.coefficients.conj()).sum(1)
        if (turns := turns[turns != 0]).size:
            angles = np.angle(turns * turns.sum().conj(), deg=True)
            self.changes.append(change := float(np.sqrt((angles**2).mean())))
            if change > _RESTLESS_DEGREES:
                self.period = max(self._shortest, int(self.period * _CALM_DEGREES / change))
            elif change < _CALM_DEGREES:
                self.period = min(self._longest, 2 * self.period)
