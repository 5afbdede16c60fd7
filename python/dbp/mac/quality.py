"""How one user's link in one direction has fared lately, as its decoder saw it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..phy.coding import Format

_FEWEST_SLOTS = 16


class Quality(NamedTuple):
    loss: float  # the share of blocks that were not decoded
    sinr: float  # measured, in the median slot
    predicted: float  # by the equaliser


class LinkQuality:
    """It remembers `slots` slots in which the other end was heard, and is read by other threads."""

    def __init__(self, slots: int) -> None:
        self.tolerated_loss = 0.05
        slots = max(slots, 2 * _FEWEST_SLOTS)
        self._good, self._measured = deque[bool](maxlen=slots), deque[tuple[float, float]](maxlen=9)
        self._unheard = 0
        self.other_format: Format | None = None  # in which the other end's blocks decode
        self.other_version: int | None = None

    def note(self, good: bool | None) -> None:
        """None is a slot in which it was not heard."""
        self._unheard = self._unheard + 1 if good is None else 0
        if good is not None:
            self._good.append(good)
        elif self._unheard == _FEWEST_SLOTS:
            self._good.clear()
            self._measured.clear()
        if good:
            self.other_format = self.other_version = None

    def note_sinr(self, measured: float, predicted: float) -> None:
        self._measured.append((measured, predicted))

    def poor(self) -> Quality | None:
        """As `lately`, but only if too many blocks are lost."""
        return found if (found := self.lately()) and found.loss > self.tolerated_loss else None

    def lately(self) -> Quality | None:
        good, measured = self._good.copy(), self._measured.copy()
        if len(good) < _FEWEST_SLOTS or not measured:
            return None
        return Quality(1 - sum(good) / len(good), *np.median([*measured], 0).tolist())
