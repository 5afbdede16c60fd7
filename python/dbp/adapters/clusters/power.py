"""Power limits across clusters: each reports its load, and all back off by the largest."""

from ..._memory import Array
from ..._parameters import P
from ...algorithms.precoding import power_limits
from ...backends.native import NativeBackend
from ...model.cell import Cell, port
from ...model.settings import Settings
from ..runtime.cluster_sets import ClusterSet
from ..runtime.slot_block import SlotBlock


class power_load(SlotBlock):
    """A cluster's power in a slot, as a share of its tightest limit.

    Take the maximum over all clusters with a sum of kind load, and give it to each Back-off. With
    no limit the load is 0, and that path only makes all clusters drop the same slots.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int | None,
        cluster_limit: float | None = P.cluster_limit.default,
        antenna_limit: float | None = P.antenna_limit.default,
    ) -> None:
        self._settings = Settings(cluster_limit=cluster_limit, antenna_limit=antenna_limit)
        super().__init__(cell, [port(cell, "antennas", cluster)], [port(cell, "load")])
        self._backend = NativeBackend()

    def _summed(self, held: dict[int, ClusterSet]) -> dict[int, ClusterSet]:
        # A load that is always 0 may be left out of the maximum.
        return super()._summed(held) if self._settings.limited else {}

    def process(self, x: Array, out: Array) -> None:
        out[...] = (
            power_limits.load(self._backend, x, self._settings, x.shape[1:2])
            if self._settings.limited
            else 0
        )


class back_off(SlotBlock):
    """Scales a cluster's slot down by the largest load of all clusters, which keeps the nulls."""

    def __init__(self, cell: Cell, cluster: int | None) -> None:
        antennas = port(cell, "antennas", cluster)
        super().__init__(cell, [antennas, port(cell, "load")], [antennas])
        self._backend = NativeBackend()
        self.factors: dict[int, float] | None = None  # by slot, once someone asks for them

    def process(self, x: Array, load: Array, out: Array) -> None:
        factor = power_limits.back_off(self._backend, x, load, out)[0]
        if self.factors is not None:
            self.factors[self.slot] = float(factor)
