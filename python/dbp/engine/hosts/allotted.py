"""A host's downlink on an adaptive link, where the root first tells whom the frame serves."""

from typing import Any

import numpy as np

from ..._memory import Array
from ...algorithms import methods
from ...algorithms.precoding.stages import DownlinkStages
from ...comm.communicator import Communicator
from ...mac.adaptive.ladder import DOWNLINK_FIRST
from ...mac.adaptive.rates import FORMATS
from ...model.constellation import Constellation, Labelling
from ..allotment import Allotment

# Each constellation, scaled, is a part of the largest. So any mix of them travels as labels.
GRID = Labelling(Constellation("256qam"), False)
_SPACINGS = np.array(
    [Constellation(FORMATS[max(rate, 1)].modulation).spacing for rate in range(len(FORMATS) + 1)]
)


class AllottedStages(DownlinkStages):
    allotment: Allotment

    def allot(
        self, h: Array, s: Array, present: Array | None, allotment: Allotment
    ) -> tuple[Array, Array, Array]:
        """h and s of the users to serve, and the factors that put their symbols on the GRID."""
        users, rows, self.settings = allotment.served(self.settings, present)
        self.allotment, s = allotment, s.take(rows, 1)
        s[0], spacings = (
            s[1],
            np.tile(_SPACINGS.take(allotment.rates[users], mode="clip"), (len(s), 1)),
        )
        spacings[:DOWNLINK_FIRST] = _SPACINGS[0]
        factors = GRID.constellation.spacing / spacings / self.settings.symbol_energy**0.5
        if not len(rows):
            self.out[...], self.blanked = 0, np.zeros(s.shape[2], bool)
        if len(rows) < len(h):
            first, second = (rows[each] for each in np.tril_indices(len(rows)))
            kept = first * (first + 1) // 2 + second
            self.gram_sum = [each if each is None else each[kept] for each in self.gram_sum]
            h = h.take(rows, 0)
        return h, s, factors.astype(np.float32)[..., None]


class _OnTheGrid:
    def __init__(self, comm: Communicator, factors: Array) -> None:
        self._comm, self._factors = comm, factors

    def __getattr__(self, name: str) -> Any:
        return getattr(self._comm, name)

    def symbols(self, s: Array) -> Array:
        found: Array = self._comm.bits(s * self._factors) / self._factors
        return found

    bits = symbols


def precode_allotted(
    do: Any, h: Array, s: Array, present: Array | None, own: Allotment, comm: Communicator
) -> None:
    h, s, factors = do.allot(h, s, present, own.like(comm.broadcast(own.packed())))
    if len(h):
        on_the_grid: Any = _OnTheGrid(comm, factors)
        methods.precode(do, h, s, on_the_grid)
