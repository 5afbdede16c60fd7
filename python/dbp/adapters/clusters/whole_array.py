"""Any method in one block."""

from collections.abc import Sequence

from ..._memory import Array
from ..._parameters import P
from ...algorithms.whole_array import precode_array
from ...model.cell import Cell, port
from ...model.own_function import Method
from ..runtime.compute_block import TauBlock


class precoder(TauBlock):
    """Precodes for the whole array in one block, by any method: the fastest way on one machine.

    It gives what the per-cluster blocks give for the cell's clusters. The method may also be a
    function of your own, f(h, s, noise_var, power) -> x, or its name as module:function.
    """

    def __init__(
        self,
        cell: Cell,
        method: Method = P.method.default,
        noise_var: float = P.noise_var.default,
        power: float = P.power.default,
        tau: float | None = P.tau.default,
        iterations: int = P.iterations.default,
        delta: float = P.delta.default,
        gamma: float = P.gamma.default,
        weighting: str = P.weighting.default,
        shares: str | Sequence[float] = P.shares.default,
        cluster_limit: float | None = P.cluster_limit.default,
        antenna_limit: float | None = P.antenna_limit.default,
        error_var: float = P.error_var.default,
        device: int | None = P.device.default,
        *,
        allocation: str | Sequence[float] = P.allocation.default,
    ) -> None:
        super().__init__(
            cell,
            [port(cell, "estimate"), port(cell, "symbols")],
            [port(cell, "antennas")],
            device,
            method=method,
            noise_var=noise_var,
            power=power,
            tau=tau,
            iterations=iterations,
            delta=delta,
            gamma=gamma,
            weighting=weighting,
            shares=shares,
            cluster_limit=cluster_limit,
            antenna_limit=antenna_limit,
            error_var=error_var,
            allocation=allocation,
        )
        self._settings.check_fit(cell.users, cell.sizes)

    def set_method(self, method: Method) -> None:
        """Takes effect at the next slot."""
        self._update(method=method)

    def process(self, channel: Array, symbols: Array, out: Array) -> None:
        sizes = self.cell.sizes
        self._note(*precode_array(self._backend, self._settings, sizes, channel, symbols, out))
