"""The ADMM baseline, unrolled: streams cannot loop, so each round trip is a block and a sum."""

from ..._memory import Array
from ..._parameters import P
from ...algorithms.precoding.admm import Admm
from ...model.cell import Cell, port
from ...model.ports import Port
from ..runtime.compute_block import ComputeBlock, NoiseBlock, PowerBlock


class _AdmmBlock(ComputeBlock):
    def _admm(self) -> Admm:
        return Admm(self._backend, self._settings, self.cell.sizes)


def _iteration_inputs(cell: Cell, cluster: int, first: bool) -> list[Port]:
    inputs = [port(cell, "factor", cluster), port(cell, "symbols")]
    return (
        inputs
        if P.first(first)
        else [*inputs, port(cell, "state", cluster), port(cell, "consensus")]
    )


class admm_factor(_AdmmBlock, NoiseBlock):
    """A cluster's (G_c + κI/δ)⁻¹, computed once per slot for all ADMM iterations."""

    def __init__(
        self,
        cell: Cell,
        cluster: int,
        noise_var: float = P.noise_var.default,
        power: float = P.power.default,
        delta: float = P.delta.default,
        error_var: float = P.error_var.default,
        device: int | None = P.device.default,
    ) -> None:
        inputs, outputs = [port(cell, "estimate", cluster)], [port(cell, "factor", cluster)]
        super().__init__(
            cell,
            inputs,
            outputs,
            device,
            noise_var=noise_var,
            power=power,
            delta=delta,
            error_var=error_var,
        )

    def process(self, channel: Array, out: Array) -> None:
        self._admm().factorise(channel, out)


class admm_step(_AdmmBlock):
    """One ADMM iteration of a cluster, other than the last.

    Sum the consensus outputs, w_c, over all clusters. That sum and this cluster's state go into the
    next step or the ADMM Precoder. For n iterations, chain n − 1 steps.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int,
        first: bool = P.first.default,
        delta: float = P.delta.default,
        gamma: float = P.gamma.default,
        device: int | None = P.device.default,
    ) -> None:
        inputs = _iteration_inputs(cell, cluster, first)
        outputs = [port(cell, "state", cluster), port(cell, "consensus")]
        super().__init__(cell, inputs, outputs, device, delta=delta, gamma=gamma)

    def process(self, factor: Array, symbols: Array, *rest: Array) -> None:
        *earlier, state, proposal = rest
        self._admm().step(factor, symbols, earlier, state)
        proposal[...] = state[0]


class admm_precoder(_AdmmBlock):
    """A cluster's last ADMM iteration: its antenna samples before scaling, and their power.

    Sum the power over all clusters for ADMM Scale.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int,
        first: bool = False,
        delta: float = P.delta.default,
        gamma: float = P.gamma.default,
        device: int | None = P.device.default,
    ) -> None:
        inputs = [port(cell, "estimate", cluster), *_iteration_inputs(cell, cluster, first)]
        outputs = [port(cell, "unscaled", cluster), port(cell, "power")]
        super().__init__(cell, inputs, outputs, device, delta=delta, gamma=gamma)

    def process(self, channel: Array, factor: Array, symbols: Array, *rest: Array) -> None:
        *earlier, x, power = rest
        power[...] = self._admm().finish(channel, factor, symbols, earlier, x)


class admm_scale(_AdmmBlock, PowerBlock):
    """Scales a cluster's ADMM output so that each subcarrier has the power ρ² over the slot."""

    def __init__(
        self,
        cell: Cell,
        cluster: int,
        power: float = P.power.default,
        device: int | None = P.device.default,
    ) -> None:
        inputs = [port(cell, "unscaled", cluster), port(cell, "power")]
        super().__init__(cell, inputs, [port(cell, "antennas", cluster)], device, power=power)

    def process(self, x: Array, total: Array, out: Array) -> None:
        self._note(None, self._backend.mask(self._admm().scale(x, total, out) == 0))
