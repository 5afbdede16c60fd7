"""The ranks that a flowgraph is spread over."""

from .._launcher import rank_on_host
from .._parameters import P
from ..backends.choice import make_backend
from .exchange import Exchange, Operation
from .job import this_job
from .mpi import MpiExchange


class network:
    """The ranks that mpirun started, which all run this same flowgraph.

    Use its rank as the cluster of the per-cluster blocks, and its size as the cell's clusters. A
    rank that fails, or waits longer than the stall limit, ends the whole job. With nccl each rank
    needs a GPU of its own: by default the one numbered as the rank is on its host.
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
        if transport == "nccl":
            if device is None:
                self.device = rank_on_host()
            make_backend("cupy", self.device)  # fails at once, and says what is missing
        self.job = this_job()
        self.job.join(P.stall_limit(stall_limit))
        self.rank, self.size = self.job.rank, self.job.size


Network = network


def open_exchange(
    network: Network, name: str, operation: Operation, maximum: bool, between_gpus: bool
) -> Exchange:
    if not between_gpus:
        return MpiExchange(network.job, name, operation, maximum)
    from .nccl import NcclExchange, sequencer_of

    sequencer = sequencer_of(network.job, network.device)
    return NcclExchange(network.job, sequencer, name, operation, maximum)
