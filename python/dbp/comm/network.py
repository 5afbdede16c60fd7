"""The ranks or hosts that a flowgraph is spread over."""

from collections.abc import Sequence
from typing import Any, cast

from .._parameters import P
from ..backends.choice import follow_network, gpu_absence, own_device
from .exchange import Exchange, Operation
from .job import Job, this_job
from .mpi import MpiExchange
from .zeromq import place_of


class network:
    """The processes that share one array, which all run this same flowgraph.

    With zmq they are hosts that were started separately. They share a station, which stays on the
    air when one of them fails. Host 0 is the root, and each listens at its own entry of `hosts`.

    With mpi or nccl they are the ranks that mpirun started. Use the network's rank as the cluster
    of the per-cluster blocks, and its size as the cell's clusters. A rank that fails, or waits
    longer than the stall limit, ends the whole job. Unless it is given a device, a rank takes the
    GPU that is numbered as the rank is on its host. With nccl each rank needs a GPU of its own.

    Args:
        transport: How the processes exchange their sums: mpi, nccl between GPUs, or zmq.
    """

    def __init__(
        self,
        transport: str = "mpi",
        stall_limit: float = P.stall_limit.default,
        device: int | None = P.device.default,
        rank: int | None = P.rank.default,
        hosts: Sequence[str] | None = P.hosts.default,
        key: str | None = P.key.default,
    ) -> None:
        if P.transport(transport) == "local":
            raise ValueError("transport is 'local' but a network must be mpi, nccl or zmq")
        self.transport, self.device = transport, P.device(device)
        stall_limit = P.stall_limit(stall_limit)
        follow_network(self.device)
        if transport == "zmq":
            self.place = place_of(P.rank(rank), P.hosts(hosts), P.key(key), stall_limit)
            self.rank, self.size = self.place.rank, len(self.place.endpoints)
            self.job = cast(Job, _NoJob())
            return
        if rank is not None or hosts or key:
            raise ValueError(f"rank, hosts and key belong to zmq, but transport is {transport}")
        if transport == "nccl" and (problem := gpu_absence(own_device())):
            raise ValueError(f"the nccl transport cannot run: {problem}")
        self.job = this_job()
        self.job.join(stall_limit)
        self.rank, self.size = self.job.rank, self.job.size


Network = network


class _NoJob:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise ValueError(
            "a zmq network joins only stations; the other blocks and the strict radio wait for "
            "every rank, and need the transport mpi or nccl"
        )


def device_of(network: Network | None, cells: int | None) -> int | None:
    """A network's own word counts before the cell's."""
    return network.device if network and network.device is not None else cells


def open_exchange(
    network: Network, name: str, operation: Operation, maximum: bool, gpu: int | None
) -> Exchange:
    """Over NCCL if it is given a GPU, and otherwise over MPI."""
    if gpu is None:
        return MpiExchange(network.job, name, operation, maximum)
    from .nccl import NcclExchange, sequencer_of

    sequencer = sequencer_of(network.job, gpu)
    return NcclExchange(network.job, sequencer, name, operation, maximum)
