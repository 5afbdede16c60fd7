"""The Communicator between the ranks of an MPI job."""

from dataclasses import asdict
from itertools import count
from threading import Event
from typing import Any

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..model.cell import Cell, labelling_of
from ..model.partition import ArrayPartition, partition_of
from .communicator import Communicator
from .exchange import Exchange, Operation
from .network import Network, open_exchange

_LOCAL_CHOICES = ("backend", "device", "resident", "slots_per_call")
_KINDS = (*((operation, False) for operation in Operation), (Operation.ALLREDUCE, True))


def shared_by_ranks(cell: Cell) -> dict[str, Any]:
    return {key: value for key, value in asdict(cell).items() if key not in _LOCAL_CHOICES}


def own_partition(cell: Cell, network: Network | None) -> ArrayPartition:
    return partition_of(cell.sizes, *((network.rank, network.size) if network else ()))


class RankCommunicator(Communicator):
    """All ranks make the same calls in the same order. A GPU's arrays need its `backend`."""

    apart = True

    def __init__(
        self,
        network: Network,
        name: str,
        stopping: Event,
        backend: Backend | None = None,
        cell: Cell | None = None,
    ) -> None:
        super().__init__(backend, labelling_of(cell) if cell else None)
        self._stopping, self.is_root = stopping, network.rank == 0
        self._calls = count()  # ranks that are at different numbers are out of step
        if cell:
            clusters = own_partition(cell, network).clusters
            self.own = slice(clusters.start, clusters.stop)

        def opened(gpu: int | None) -> dict[tuple[Operation, bool], Exchange]:
            return {
                kind: open_exchange(network, f"{kind[0].value} of the {name}", *kind, gpu)
                for kind in _KINDS
            }

        self._job, self._others = network.job, network.job.duplicate(f"chain of the {name}")
        self._between_hosts, self._between_gpus = opened(None), None
        if backend and backend.on_device and network.transport == "nccl":
            self._between_gpus = opened(backend.device)

    def leave(self) -> None:
        for exchange in (*self._between_hosts.values(), *(self._between_gpus or {}).values()):
            exchange.leave()
        self._calls = count()

    def gather(self, own: list[Any]) -> list[Any]:
        ranks = self._job.gather(own, "the clusters' next exchange", self._others, self._stopping)
        return [each for theirs in ranks for each in theirs]

    def pass_on(self, values: Array, sends: bool) -> Array:
        data, rank = values.reshape(-1).view(np.uint8), self._job.rank
        request = (
            self._others.Isend(data, rank + 1) if sends else self._others.Irecv(data, rank - 1)
        )
        self._job.wait_for(request, data, "the daisy chain", self._stopping)
        return values

    def _from_behind(self, size: int) -> Array | None:
        # Only a collective notices a rank that has left, or that is out of step.
        self._carry(Operation.ALLREDUCE, np.zeros(1), False, False)
        if (behind := self._job.rank + 1) == self._job.size:
            return None
        request = self._others.Irecv(packed := np.empty(size, np.uint8), behind)
        self._job.wait_for(request, packed, "the daisy chain", self._stopping)
        return packed

    def _to_front(self, packed: Any) -> None:
        request = self._others.Isend(packed, self._job.rank - 1)
        self._job.wait_for(request, packed, "the daisy chain", self._stopping)

    def _carry(
        self, operation: Operation, values: Any, maximum: bool, void: bool
    ) -> tuple[Any, bool]:
        exchanges, xp = self._between_hosts, np
        if self._backend and not isinstance(values, np.ndarray):
            if not self._between_gpus:
                values, void = self._carry(operation, self._backend.download(values), maximum, void)
                return self._backend.upload(values), void
            exchanges, xp = self._between_gpus, self._backend.xp
        out = values if operation is Operation.BROADCAST else xp.empty(values.shape, values.dtype)
        step = next(self._calls), int(void), self._stopping
        return out, bool(
            exchanges[operation, maximum].run(values.reshape(-1), out.reshape(-1), *step)
        )
