"""Maximum-ratio transmission, cluster by cluster."""

from ..._memory import Array
from ..._parameters import P
from ...algorithms.precoding import mrt
from ...model.cell import Cell, port
from ..runtime.compute_block import ComputeBlock, PowerBlock


class channel_energy(ComputeBlock):
    """A cluster's ‖H_c‖²_F on each subcarrier. Sum it over the clusters for the MRT precoders."""

    def __init__(
        self, cell: Cell, cluster: int | None, device: int | None = P.device.default
    ) -> None:
        super().__init__(cell, [port(cell, "estimate", cluster)], [port(cell, "energy")], device)

    def process(self, channel: Array, out: Array) -> None:
        out[...] = mrt.channel_energy(self._backend, channel)


class mrt_precoder(PowerBlock):
    """A cluster's antenna samples by maximum-ratio transmission, x_c = H_cᴴs/β.

    β² = Es‖H‖²_F/ρ², from the sum of all clusters' Channel Energy.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int | None,
        power: float = P.power.default,
        device: int | None = P.device.default,
    ) -> None:
        inputs = [port(cell, "estimate", cluster), port(cell, "symbols"), port(cell, "energy")]
        super().__init__(cell, inputs, [port(cell, "antennas", cluster)], device, power=power)

    def process(self, channel: Array, symbols: Array, energy: Array, out: Array) -> None:
        self._note(*mrt.precode(self._backend, channel, symbols, energy, self._settings, out))
