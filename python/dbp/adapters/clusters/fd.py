"""Fully decentralized precoding: each cluster runs a Wiener filter of its own."""

import warnings
from collections.abc import Sequence
from typing import Any

from ..._launcher import launched_ranks
from ..._memory import Array
from ..._parameters import P
from ...algorithms.precoding import weighting as gain_share
from ...algorithms.precoding.stages import DownlinkStages
from ...comm.job import running_job
from ...model.cell import Cell, port
from ..runtime.cluster_sets import ClusterSet, listed
from ..runtime.compute_block import ComputeBlock, TauBlock
from ..runtime.supervision import start_hooks


class fd_precoder(TauBlock):
    """A cluster's antenna samples from the symbols alone, x_c = Q(H_c, κ_c)s/β_c.

    The cluster sends its share ρ_c² of the whole array's power, and κ_c = τ·U·N0/ρ_c². With
    gain-share weighting, the third input takes the sum of all clusters' User Gains.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int,
        noise_var: float = P.noise_var.default,
        power: float = P.power.default,
        tau: float | None = P.tau.default,
        weighting: str = P.weighting.default,
        shares: str | Sequence[float] = P.shares.default,
        error_var: float = P.error_var.default,
        device: int | None = P.device.default,
        *,
        allocation: str | Sequence[float] = P.allocation.default,
    ) -> None:
        if cluster is None:
            raise ValueError(
                "cluster is None but must be a number; dbp.precoder takes the whole array"
            )
        inputs = [port(cell, "estimate", cluster), port(cell, "symbols")]
        inputs += [port(cell, "gains")] * (weighting == "gain-share")
        super().__init__(
            cell,
            inputs,
            [port(cell, "antennas", cluster)],
            device,
            method="fd-wf",
            noise_var=noise_var,
            power=power,
            tau=tau,
            weighting=weighting,
            shares=shares,
            error_var=error_var,
            allocation=allocation,
        )
        self._cluster = cluster
        self._settings.check_fit(cell.users, cell.sizes)

    def process(self, channel: Array, symbols: Array, *rest: Array) -> None:
        (*total, out), own = rest, slice(self._cluster, self._cluster + 1)
        do = DownlinkStages(self._backend, self._settings, self.cell.sizes, own, out)
        if total:
            do.user_gains(channel)
        do.fd_precoder(channel, symbols, *(each[:, None] for each in total))
        self._note(None, do.blanked)


class user_gains(ComputeBlock):
    """How well a cluster hears each user: the mean of ‖row u of H_c‖² over a slot.

    Sum these U numbers over the clusters for FD's gain-share weighting.
    """

    def __init__(
        self, cell: Cell, cluster: int | None, device: int | None = P.device.default
    ) -> None:
        super().__init__(cell, [port(cell, "estimate", cluster)], [port(cell, "gains")], device)

    def process(self, channel: Array, out: Array) -> None:
        out[...] = gain_share.user_gains(self._backend, channel)[:, 0]


def _warn_of_missing_clusters(blocks: list[Any]) -> None:
    """FD has no sum that would notice, and is still valid: the others send their own shares."""
    found: list[Any] = [
        [len(block.cell.sizes), block.out_ports[0].cluster]
        for block in blocks
        if isinstance(block, fd_precoder)
    ]
    if (job := running_job()) and any(hasattr(block, "exchange") for block in blocks):
        found = [each for rank in job.gather(found, "the count of FD's clusters") for each in rank]
        found *= job.rank == 0
    elif launched_ranks() > 1:
        return  # the others may be on ranks that this flowgraph never talks to
    for total in {total for total, _ in found}:
        present = tuple(cluster for each, cluster in found if each == total)
        if missing := ClusterSet(present, total).missing:
            warnings.warn(
                f"this flowgraph has no FD Precoder for {listed(missing)} of the cell's {total}, "
                "so that share of the power is not sent",
                RuntimeWarning,
                stacklevel=1,
            )


start_hooks.append(_warn_of_missing_clusters)
