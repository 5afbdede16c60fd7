"""The ranks that a flowgraph is spread over."""

from .._parameters import P
from ..backends.choice import follow_network, gpu_absence, own_device
from .exchange import Exchange, Operation
from .job import this_job
from .mpi import MpiExchange


class network:
    """The ranks that mpirun started, which all run this same flowgraph.

    Use its rank as the cluster of the per-cluster blocks, and its size as the cell's clusters. A
    rank that fails, or waits longer than the stall limit, ends the whole job. Unless it is given a
    device, a rank takes the GPU that is numbered as the rank is on its host. With nccl each rank
    needs a GPU of its own.

    Args:
        transport: How the ranks exchange their sums: mpi, or nccl between GPUs.
    """

    def __init__(
        self,
        transport: str = "mpi",
        stall_limit: float = P.stall_limit.default,
        device: int | None = P.device.default,
    ) -> None:
        if P.transport(transport) == "local":
            raise ValueError("transport is 'local' but a network must be mpi or nccl")
        self.transport = transport
        self.device = P.device(device)
        follow_network(self.device)
        if transport == "nccl" and (problem := gpu_absence(own_device())):
            raise ValueError(f"the nccl transport cannot run: {problem}")
        self.job = this_job()
        self.job.join(P.stall_limit(stall_limit))
        self.rank, self.size = self.job.rank, self.job.size


Network = network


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
