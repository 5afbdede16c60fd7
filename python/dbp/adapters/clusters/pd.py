"""Partially decentralized precoding: one feedforward exchange, and exactly the Wiener filter."""

from collections.abc import Sequence

from ..._memory import Array
from ..._parameters import P
from ...algorithms.precoding.wiener import whiten
from ...model.cell import Cell, port
from ..runtime.compute_block import ComputeBlock, NoiseBlock


class gram(ComputeBlock):
    """A cluster's Gram matrix, G_c = H_c H_cᴴ, per subcarrier, as its lower triangle."""

    def __init__(
        self, cell: Cell, cluster: int | None, device: int | None = P.device.default
    ) -> None:
        super().__init__(cell, [port(cell, "estimate", cluster)], [port(cell, "gram")], device)

    def process(self, channel: Array, out: Array) -> None:
        self._backend.gram(channel, out)


class whitener(NoiseBlock):
    """PD's central step, z = (G + κI)⁻¹s/β with κ = U·N0/ρ².

    G is the sum of all clusters' Gram matrices, and z goes to every cluster's PD precoder.
    Any allocation of the power among the users is done here, with no more traffic.
    """

    def __init__(
        self,
        cell: Cell,
        noise_var: float = P.noise_var.default,
        power: float = P.power.default,
        error_var: float = P.error_var.default,
        device: int | None = P.device.default,
        *,
        allocation: str | Sequence[float] = P.allocation.default,
    ) -> None:
        inputs, outputs = [port(cell, "gram"), port(cell, "symbols")], [port(cell, "whitened")]
        super().__init__(
            cell,
            inputs,
            outputs,
            device,
            noise_var=noise_var,
            power=power,
            error_var=error_var,
            allocation=allocation,
        )
        self._settings.user_shares(cell.users)  # so that a wrong list fails at once

    def process(self, gram: Array, symbols: Array, out: Array) -> None:
        self._note(*whiten(self._backend, gram, symbols, self._settings, out))


class pd_precoder(ComputeBlock):
    """A cluster's antenna samples from the whitened symbols, x_c = H_cᴴz."""

    def __init__(
        self, cell: Cell, cluster: int | None, device: int | None = P.device.default
    ) -> None:
        inputs = [port(cell, "estimate", cluster), port(cell, "whitened")]
        super().__init__(cell, inputs, [port(cell, "antennas", cluster)], device)

    def process(self, channel: Array, z: Array, out: Array) -> None:
        self._note(
            None, self._backend.matched_filter(channel, z, out, group=self.cell.group, guard=True)
        )
