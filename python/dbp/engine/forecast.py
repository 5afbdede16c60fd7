"""The channel as it will be when its burst is on the air, for the users who move."""

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..model.frame import Frame
from ..phy.prediction import Predictor
from .channel_watch import ChannelWatch
from .lead import Leads

_MOVING, _STILL = 2e-3, 5e-4  # changes over the lead
_DECIDING_FRAMES = 32


class Forecast:
    """For this process's antennas. A user who holds still costs nothing."""

    def __init__(self, frame: Frame, backend: Backend, watch: ChannelWatch) -> None:
        self._frame, self._backend, self._watch = frame, backend, watch
        self._predictors: dict[int, Predictor] = {}
        self._decided_at, self._factors = 0, np.ones((1, 1))

    @property
    def wanted(self) -> bool:
        return bool(self._predictors)

    def decide(self, frame: int, antennas: int) -> None:
        if abs(frame - self._decided_at) < _DECIDING_FRAMES:
            return
        self._decided_at = frame
        for user, aging in enumerate(self._watch.aging().tolist()):
            if aging > _MOVING and user not in self._predictors:
                self._predictors[user] = Predictor(self._frame, antennas)
            elif aging < _STILL:
                self._predictors.pop(user, None)

    def calibrate(self, factors: Array) -> None:
        """[antennas,N or 1]. The past is made to fit the channels that follow."""
        cell = self._frame.cell
        new = factors.take(np.arange(cell.groups) * cell.group + cell.group // 2, 1, mode="clip")
        ratio = np.divide(new, self._factors, np.zeros_like(new), where=self._factors != 0)
        self._factors = new
        for each in self._predictors.values():
            each.rescale(ratio.astype(np.complex64))

    def ahead(self, h: Array, frames: range, leads: Leads) -> Array:
        """From h[U,B,frames·G]."""
        ahead, groups = h.copy(), self._frame.cell.groups
        for user, predictor in self._predictors.items():
            now = self._backend.download(h[user]).reshape(h.shape[1], len(frames), groups)
            later = [predictor.predict(now[:, i], n, leads.of(n)) for i, n in enumerate(frames)]
            ahead[user] = self._backend.upload(np.concatenate(later, 1))
        return ahead
