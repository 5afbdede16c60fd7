"""Which users are there, from their pilots in each frame."""

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..comm.communicator import Communicator
from ..model.cell import Cell

_MISSES = 8
# Pilots leak into each other a little, and the Wiener filter would spend all power on so weak a
# user.
_LEAST = 3.0, 1e-3  # times the estimate's error, and times the strongest user
_LEAST_WITH_SHARES = 2.0, 1e-4  # where each user's power is set


class Presence:
    """All ranks come to the same result."""

    def __init__(self, cell: Cell, backend: Backend, hosts: Communicator) -> None:
        self._cell, self._backend, self._hosts = cell, backend, hosts
        self.present = np.zeros(cell.users, bool)
        self.has_shares = False
        self._missed = np.full(cell.users, _MISSES)

    @property
    def lately(self) -> Array:
        """For plans that hold for many frames, which one lost burst must not change."""
        return self._missed < _MISSES

    def find(self, h: Array, frames: int, error_var: float) -> int:
        """Sets `present` for the first frame of h[U,B,frames·G]. Returns for how many it holds."""
        backend, cell = self._backend, self._cell
        own = backend.download(backend.energy(h)).reshape(cell.users, frames, -1).sum(2)
        powers = self._hosts.allreduce(own) / (cell.antennas * cell.groups)
        above_noise, of_strongest = _LEAST_WITH_SHARES if self.has_shares else _LEAST
        found = powers > np.maximum(above_noise * error_var, of_strongest * powers.max(0))
        self.present = found[:, 0]
        self._missed = np.where(self.present, 0, self._missed + 1)
        changes = np.flatnonzero((found != found[:, :1]).any(0))
        return int(changes[0]) if len(changes) else frames
