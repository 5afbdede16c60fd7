"""Collectives between ranks as blocks. Every rank runs the same flowgraph, and rank 0 is the root.

Each block waits on its own thread, so one slot's exchange overlaps the next slot's arithmetic.
"""

from dataclasses import replace

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ...backends.choice import make_backend, own_device
from ...comm.exchange import Operation
from ...comm.job import running_job
from ...comm.network import Network, device_of, open_exchange
from ...comm.ranks import shared_by_ranks
from ...model.cell import Cell, constellation_of, port
from ...model.ports import Gap
from ..runtime.cluster_sets import SUMMED_KINDS, UNKNOWN, ClusterSet
from ..runtime.slot_block import SlotBlock
from ..runtime.supervision import failure_hooks
from . import fd  # noqa: F401 (every rank takes part in the count of FD's clusters)


def _end_the_job(error: BaseException) -> None:
    if job := running_job():
        job.abort(error, with_traceback=not isinstance(error, RuntimeError | ValueError))


failure_hooks.append(_end_the_job)


class _ExchangeBlock(SlotBlock):
    def __init__(
        self, cell: Cell, network: Network, kind: str, operation: Operation, labels: bool = False
    ) -> None:
        stream = port(cell, P.kind(kind))
        # What the users receive stands for the air, and never needs a GPU.
        between_gpus = network.transport == "nccl" and kind != "received"
        gpu = own_device(device_of(network, cell.device)) if between_gpus else None
        backend = make_backend("cupy", gpu) if between_gpus else None
        # One slot a call: ranks that held back different runs of slots could wait for each other.
        super().__init__(
            replace(cell, slots_per_call=1),
            [stream],
            [stream],
            backend if stream.resident else None,
        )
        self._may_wait()
        name = f"{operation.value} of {kind}"
        network.job.agree({"the next exchange": name, "labels": labels, **shared_by_ranks(cell)})
        self.exchange = open_exchange(network, name, operation, kind == "load", gpu)
        self._is_root = network.rank == 0
        self._contributes = self._is_root or operation is not Operation.BROADCAST
        self._census = None
        if kind in SUMMED_KINDS:
            self._census = open_exchange(network, name, Operation.ALLREDUCE, False, None)

    def _begin(self) -> None:
        super()._begin()
        self._everywhere: ClusterSet | None = None

    def _end(self) -> None:
        super()._end()
        for exchange in filter(None, (self.exchange, self._census)):
            exchange.leave()

    def _summed(self, held: dict[int, ClusterSet]) -> dict[int, ClusterSet]:
        if self._census is None:
            return {}
        if self._everywhere is None:
            own, total = held.get(0, UNKNOWN), len(self.cell.sizes)
            own = own if own.total == total else UNKNOWN
            # How often each cluster is there, and last, how many parts are of unknown origin.
            counts = np.bincount([*own.clusters, *[total] * own.open], minlength=total + 1)
            sums = np.empty(total + 1)
            self._census.run(counts * float(self._contributes), sums, 0, 0, self.stopping)
            clusters = np.arange(total).repeat(sums[:total].astype(int))
            self._everywhere = ClusterSet(tuple(clusters.tolist()), total, bool(sums[total]))
        return super()._summed({0: self._everywhere})

    def _transform(self, arrays: list[Array], gap: int) -> int:
        return self.exchange.run(arrays[0], arrays[1], self.slot, gap, self.stopping)


class network_reduce(_ExchangeBlock):
    """Sums a stream over all ranks, for rank 0; for loads, takes the maximum.

    On other ranks the output's slots are marked as being elsewhere, and blocks downstream idle.
    """

    def __init__(self, cell: Cell, network: Network, kind: str = P.kind.default) -> None:
        super().__init__(cell, network, kind, Operation.REDUCE)

    def _transform(self, arrays: list[Array], gap: int) -> int:
        gap = super()._transform(arrays, gap)
        return gap if self._is_root else Gap.ELSEWHERE


class network_allreduce(_ExchangeBlock):
    """Sums a stream over all ranks, for all of them; for loads, takes the maximum."""

    def __init__(self, cell: Cell, network: Network, kind: str = "energy") -> None:
        super().__init__(cell, network, kind, Operation.ALLREDUCE)


class network_broadcast(_ExchangeBlock):
    """Sends rank 0's stream to all ranks. On the others, the input only paces the block.

    With labels, symbols of the cell's constellation travel as one byte each instead of eight.
    """

    def __init__(
        self, cell: Cell, network: Network, kind: str = "whitened", labels: bool = P.labels.default
    ) -> None:
        if P.labels(labels) and kind != "symbols":
            raise ValueError(f"labels is for symbols, but kind is {kind}")
        super().__init__(cell, network, kind, Operation.BROADCAST, labels)
        self._labels = np.zeros(port(cell, "labels").shape, np.uint8) if labels else None
        self._constellation = constellation_of(cell)

    def _transform(self, arrays: list[Array], gap: int) -> int:
        source, out = arrays
        if self._labels is None:
            if self._is_root:
                out[...] = source
            return super()._transform([out, out], gap)
        pilot = self.cell.beta == "pilot"
        if self._is_root and not gap:
            if (labels := self._constellation.labels_of(source, pilot)) is None:
                raise ValueError(
                    f"slot {self.slot} is not {self.cell.modulation} with beta = "
                    f"{self.cell.beta}, so it cannot travel as labels; turn labels off"
                )
            self._labels[...] = labels
        gap = super()._transform([self._labels, self._labels], gap)
        if not gap:
            self._constellation.modulate(self._labels, out, pilot)
        return gap
