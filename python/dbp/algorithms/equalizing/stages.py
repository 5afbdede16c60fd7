"""What adjacent clusters compute between the uplink's exchanges, on a backend's arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...model.uplink_settings import UplinkSettings
from ..precoding.gram import GramStage
from .local import average, equalize_parts
from .summed import equalize_sums, match


class Reception(NamedTuple):
    """One uplink slot, or several side by side. Only the root gets the results."""

    settings: UplinkSettings
    y: Array  # [K,B,N], of this process's antennas
    out: Array  # [K,U,N]
    sinr: Array  # float32 [U,N]


class UplinkStages(GramStage):
    """`sizes` are those of the clusters in h and y."""

    def __init__(self, backend: Backend, sizes: Sequence[int], reception: Reception) -> None:
        self.backend, self._sizes, self.gram_sum = backend, sizes, []
        self.settings, _, self.out, self.sinr = reception

    def matched_filter(self, h: Array, y: Array) -> Array:
        term = self.backend.scratch("uplink term", self.out.shape)
        match(self.backend, h, y, self.settings.group, term)
        return term

    def pd_equalizer(self, gram: Array | None, matched: Array | None) -> None:
        if gram is not None and matched is not None:
            equalize_sums(
                self.backend, self.settings, gram, matched, self.out, self.sinr, self.hard
            )

    def fd_equalizer(self, h: Array, y: Array) -> Array:
        """The estimates times their SINRs, and then those SINRs, as one message."""
        term = self.backend.scratch(
            "uplink term", (2 * self.out.size + self.sinr.size,), np.float32
        )
        equalize_parts(self.backend, self.settings, self._sizes, h, y, *self._split(term), False)
        return term

    def fd_combiner(self, total: Array | None) -> None:
        if total is not None:
            weighted, self.sinr[...] = self._split(total)
            average(self.backend, weighted, self.sinr, self.out)

    def _split(self, term: Array) -> tuple[Array, Array]:
        weighted, sinr = term[: -self.sinr.size], term[-self.sinr.size :]
        return weighted.view(np.complex64).reshape(self.out.shape), sinr.reshape(self.sinr.shape)
