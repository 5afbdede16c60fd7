"""What adjacent clusters compute between the uplink's exchanges, on a backend's arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...comm.packing import EstimatePacking
from ...model.uplink_settings import UplinkSettings
from ..precoding.gram import GramStage
from .local import average, equalize_parts
from .quality import spread
from .summed import equalize_sums, filters_of, loaded_filters_of, match


class Reception(NamedTuple):
    """One uplink slot, or several side by side. Only the root gets the results."""

    settings: UplinkSettings
    y: Array  # [K,B,N], of this process's antennas
    out: Array  # [K,U,N]
    sinr: Array  # float32 [U,N]


class UplinkStages(GramStage):
    """`sizes` are all clusters', while h and y hold only the antennas of the clusters `own`."""

    def __init__(
        self, backend: Backend, sizes: Sequence[int], own: slice, reception: Reception
    ) -> None:
        self.backend, self.sizes, self._own, self.gram_sum = backend, sizes, own, []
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

    def estimate_packing(self) -> EstimatePacking:
        settings, weighted = self.settings, self.settings.method == "fd-mmse"
        given = settings.compression, self.out.shape, settings.symbol_energy, weighted
        return EstimatePacking(self.backend, len(self.sizes) - 1, *given)

    def pd_filters(self, h: Array, gram: Array) -> tuple[Array, Array]:
        packing, given = self.gram_packing(h), (self.backend, self.settings, len(h), gram)
        mmse = self.settings.method in ("pd-mmse", "mmse")
        columns, sinr = loaded_filters_of(*given, packing.loading) if mmse else filters_of(*given)
        return columns, _with_noise(sinr, packing.noise + self.estimate_packing().noise)

    def partial_estimates(self, filters: tuple[Array, Array], h: Array, y: Array) -> Array:
        """They add up to the estimates, and none is much larger than a symbol."""
        term, matched = self.backend.scratch("partial", self.out.shape), self.matched_filter(h, y)
        group = self.settings.group
        self.backend.matched_filter(filters[0], matched, term, group=group, conjugate=False)
        return term

    def pd_combiner(self, filters: tuple[Array, Array], total: Array | None) -> None:
        if total is not None:
            backend, group = self.backend, self.settings.group
            blanked = backend.scale(total, backend.xp.ones(total.shape[2]), self.out)
            spread(backend, filters[1], blanked, group, self.sinr)

    def fd_equalizer(self, h: Array, y: Array) -> Array:
        """The estimates times their SINRs, and then those SINRs, as one message."""
        term = self.backend.scratch(
            "uplink term", (2 * self.out.size + self.sinr.size,), np.float32
        )
        own = self.sizes[self._own]
        sizes = own if sum(own) == h.shape[1] else [h.shape[1]]  # or else it is one of them
        equalize_parts(self.backend, self.settings, sizes, h, y, *self._split(term), False)
        return term

    def fd_combiner(self, total: Array | None) -> None:
        if total is not None:
            weighted, self.sinr[...] = self._split(total)
            average(self.backend, weighted, self.sinr, self.out)
            if self.settings.compression:
                self.sinr[...] = _with_noise(self.sinr, self.estimate_packing().noise)

    def _split(self, term: Array) -> tuple[Array, Array]:
        weighted, sinr = term[: -self.sinr.size], term[-self.sinr.size :]
        return weighted.view(np.complex64).reshape(self.out.shape), sinr.reshape(self.sinr.shape)


def _with_noise(sinr: Array, noise: float) -> Array:
    return sinr / (1 + noise * sinr)
