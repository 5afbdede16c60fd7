"""All that one cluster does, as one block, for people who draw the topology."""

from collections.abc import Sequence
from typing import Any

from ..._parameters import P
from ...backends.choice import make_backend
from ...model.cell import Cell, port
from ..runtime.hierarchical import HierarchicalBlock
from .estimation import channel_estimator, known_channel
from .fd import fd_precoder, user_gains
from .pd import gram, pd_precoder


def _first_stage(cell: Cell, cluster: int, csi: str, device: int | None, **pilots: Any) -> Any:
    """The block that gives the cluster's channel, or None if the input is that already."""
    if P.csi(csi) == "ls":
        return channel_estimator(cell, cluster, device=device, **pilots)
    if pilots["calibration"] not in (None, ""):
        raise ValueError("a calibration corrects an estimate, but csi is perfect; use ls")
    on_gpu = make_backend(cell.backend, cell.device if device is None else device).on_device
    needed = cell.group > 1 or (cell.resident and on_gpu)
    return known_channel(cell, cluster, device) if needed else None


class _Cluster(HierarchicalBlock):
    """The precoder's ports come first. A `term` is the cluster's part of a sum over all."""

    def __init__(self, first: Any, precoder: Any, term: Any) -> None:
        own = precoder.out_ports[0].cluster
        source = first.in_ports[0] if first else port(precoder.cell, "channel", own)
        super().__init__(
            [source, *precoder.in_ports[1:]], precoder.out_ports + (term.out_ports if term else [])
        )
        self.counters, self._precoder = precoder.counters, precoder
        if first:
            self.connect(self, first)
        self.connect(first or self, precoder, self)
        for index in range(1, len(self.in_ports)):
            self.connect((self, index), (precoder, index))
        if term:
            self.connect(first or self, term, (self, 1))


class pd_cluster(_Cluster):
    """One cluster of partially decentralized (PD) precoding: estimator, Gram and PD Precoder.

    Sum all clusters' G for the Whitener, and bring its z back to each. The first input takes the
    pilots that the antennas heard, or with csi = perfect the channel itself.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int,
        csi: str = P.csi.default,
        pilots: str = P.pilots.default,
        repeats: int = P.repeats.default,
        sequence: Sequence[complex] | None = None,
        calibration: Any = None,
        device: int | None = P.device.default,
        *,
        comb_symbols: int = P.comb_symbols.default,
        carriers: Sequence[int] | None = None,
    ) -> None:
        heard: dict[str, Any] = {"pilots": pilots, "repeats": repeats, "sequence": sequence}
        heard |= {"comb_symbols": comb_symbols, "carriers": carriers}
        first = _first_stage(cell, cluster, csi, device, calibration=calibration, **heard)
        super().__init__(first, pd_precoder(cell, cluster, device), gram(cell, cluster, device))


class fd_cluster(_Cluster):
    """One cluster of fully decentralized (FD) precoding: estimator and FD Precoder.

    The first input takes the pilots that the antennas heard, or with csi = perfect the channel
    itself. With gain-share weighting, sum all clusters' gains, and bring the sum back to each.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int,
        csi: str = P.csi.default,
        noise_var: float = P.noise_var.default,
        power: float = P.power.default,
        tau: float | None = P.tau.default,
        weighting: str = P.weighting.default,
        shares: str | Sequence[float] = P.shares.default,
        error_var: float = P.error_var.default,
        pilots: str = P.pilots.default,
        repeats: int = P.repeats.default,
        sequence: Sequence[complex] | None = None,
        calibration: Any = None,
        device: int | None = P.device.default,
        *,
        comb_symbols: int = P.comb_symbols.default,
        carriers: Sequence[int] | None = None,
        allocation: str | Sequence[float] = P.allocation.default,
    ) -> None:
        precoder = fd_precoder(
            cell,
            cluster,
            noise_var,
            power,
            tau,
            weighting,
            shares,
            error_var,
            device,
            allocation=allocation,
        )
        heard: dict[str, Any] = {"pilots": pilots, "repeats": repeats, "sequence": sequence}
        heard |= {"comb_symbols": comb_symbols, "carriers": carriers}
        first = _first_stage(cell, cluster, csi, device, calibration=calibration, **heard)
        gains = user_gains(cell, cluster, device) if weighting == "gain-share" else None
        super().__init__(first, precoder, gains)

    def set_noise_var(self, noise_var: float) -> None:
        """Takes effect at the next slot."""
        self._precoder.set_noise_var(noise_var)

    def set_power(self, power: float) -> None:
        """Takes effect at the next slot."""
        self._precoder.set_power(power)

    def set_tau(self, tau: float | None) -> None:
        """Takes effect at the next slot."""
        self._precoder.set_tau(tau)
