"""The ranks that a flowgraph is spread over."""

from typing import Any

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
        self._job = this_job()
        self._job.join(P.stall_limit(stall_limit))
        self.rank, self.size = self._job.rank, self._job.size
        self._nccl: Any = None

    def _agree(self, values: dict[str, Any]) -> None:
        """Raises ValueError on every rank unless all of them give the same values."""
        first, *others = self._job.gather(values, "the comparison of the ranks' settings")
        for rank, theirs in enumerate(others, 1):
            for key in {**first, **theirs}:
                if first.get(key) != theirs.get(key):
                    raise ValueError(
                        f"the ranks differ in {key}: rank 0 has {first.get(key)}, "
                        f"rank {rank} has {theirs.get(key)}"
                    )

    def _open(self, name: str, operation: Operation, maximum: bool, between_gpus: bool) -> Exchange:
        if not between_gpus:
            return MpiExchange(self._job, name, operation, maximum)
        from .nccl import NcclExchange, Sequencer

        self._nccl = self._nccl or Sequencer(self._job, self.device)
        return NcclExchange(self._job, self._nccl, name, operation, maximum)


Network = network
