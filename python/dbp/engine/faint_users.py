"""Smooths the channel estimates of the users who are much fainter than the others.

The others' beams steer clear of such a user. The noise of its estimate would make their gains
differ from one subcarrier to the next, which their receivers cannot follow.
"""

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.matrices import squared
from ..model.frame import Frame
from ..phy.smoothing import Smoother, Window

_DECIDING_FRAMES, _ANTENNAS = 16, 8
_NOISY, _HEARD = 150.0, 1.5  # times the estimate's error
_FAINT = 0.15  # of the strongest user
_HELPFUL = 2.0  # times that error, below which a window's own error is the smaller


class FaintUsers:
    """For this process's antennas. Clusters need not agree."""

    def __init__(self, frame: Frame, backend: Backend) -> None:
        self._backend, self._smoother = backend, Smoother(frame, grouped=True)
        self._groups, self._decided_at = backend.upload(np.arange(frame.cell.groups)), 0
        self.windows: dict[int, Window] = {}

    def decide(self, h: Array, frame: int, error_var: float) -> None:
        """From the first frame of h[U,B,frames·G]."""
        if abs(frame - self._decided_at) < _DECIDING_FRAMES or len(self._groups) < 2:
            return
        few = h.take(self._groups, 2)[:, :: -(-h.shape[1] // _ANTENNAS)]
        self._decided_at, own, self.windows = frame, self._backend.download(few), {}
        powers = squared(own).mean((1, 2))
        faint = powers < min(_NOISY * error_var, _FAINT * powers.max())
        for user in np.flatnonzero(faint & (powers > _HEARD * error_var)).tolist():
            _, error, window = self._smoother.smooth(own[user])
            if error < _HELPFUL * error_var:
                self.windows[user] = Window(*map(self._backend.upload, window))

    def smooth(self, h: Array) -> None:
        """In place."""
        for user, window in self.windows.items():
            frames = h[user].reshape(h.shape[1], -1, len(self._groups))
            h[user] = window.apply(frames, self._backend.xp).reshape(h.shape[1:])
