"""What the stations of several ranks exchange: their methods' sums, and their decisions."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import count
from threading import Event
from typing import Any

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.native import NativeBackend
from ..model.cell import Cell, constellation_of
from ..model.frame import Frame, description
from .communicator import Communicator
from .exchange import Exchange, Operation
from .network import Network, open_exchange

_LOCAL_CHOICES = ("backend", "device", "resident", "slots_per_call")


def shared_by_ranks(cell: Cell) -> dict[str, Any]:
    return {key: value for key, value in asdict(cell).items() if key not in _LOCAL_CHOICES}


def own_clusters(cell: Cell, network: Network | None) -> range:
    """The clusters are dealt out in order and as evenly as they go, larger shares first."""
    clusters = len(cell.sizes)
    rank, size = (network.rank, network.size) if network else (0, 1)
    if size > clusters:
        raise ValueError(
            f"there are {size} ranks but only {clusters} clusters; start {clusters} or fewer"
        )
    return range(_first_cluster(clusters, size, rank), _first_cluster(clusters, size, rank + 1))


def middle_antenna(cell: Cell, network: Network | None) -> int:
    """Where the array is best cut in two: between ranks, else between clusters, else anywhere."""
    if cell.antennas == 1:
        raise ValueError(
            "calibration is 'auto', but one antenna has no other to sound with; connect a second "
            "radio as a second cluster, or give the frame a tx_advance and no calibration"
        )
    clusters = len(cell.sizes)
    parts = network.size if network and network.size > 1 else clusters
    cuts = [sum(cell.sizes[: _first_cluster(clusters, parts, part)]) for part in range(1, parts)]
    return min(cuts, key=lambda cut: abs(2 * cut - cell.antennas), default=cell.antennas // 2)


def _first_cluster(clusters: int, ranks: int, rank: int) -> int:
    each, rest = divmod(clusters, ranks)
    return rank * each + min(rank, rest)


class Collectives(Communicator):
    """Collectives on one backend's arrays. All ranks call them in the same order."""

    apart = True

    def __init__(self, network: Network, name: str, backend: Backend, stopping: Event) -> None:
        self._backend, self._stopping, self.is_root = backend, stopping, network.rank == 0
        self._direct = backend.on_device and network.transport == "nccl"
        self._calls = count()  # ranks that are at different numbers are out of step

        def opened(operation: Operation, maximum: bool = False) -> Exchange:
            title = f"{operation.value} of the station's {name}"
            return open_exchange(
                network, title, operation, maximum, backend.device if self._direct else None
            )

        self._reduce, self._broadcast = opened(Operation.REDUCE), opened(Operation.BROADCAST)
        self._sum, self._maximum = opened(Operation.ALLREDUCE), opened(Operation.ALLREDUCE, True)
        self.exchanges = self._reduce, self._broadcast, self._sum, self._maximum

    def total(self, values: Array) -> Array:
        return self._combine(self._sum, values)

    def largest(self, values: Array) -> Array:
        return self._combine(self._maximum, values)

    def total_at_root(self, values: Array) -> Array:
        return self._combine(self._reduce, values)

    def from_root(self, values: Array) -> Array:
        return self.offer(values, False)[0]

    def offer(self, values: Array, void: bool) -> tuple[Array, bool]:
        """`from_root`, together with the root's word that the values are of no use."""
        buffer = self._outgoing(values)
        gap = self._broadcast.run(buffer, buffer, next(self._calls), int(void), self._stopping)
        return self._incoming(buffer), bool(gap)

    def _combine(self, exchange: Exchange, values: Array) -> Array:
        send = self._outgoing(values)
        receive = (self._backend.xp if self._direct else np).empty(send.shape, send.dtype)
        exchange.run(send, receive, next(self._calls), 0, self._stopping)
        return self._incoming(receive)

    def _outgoing(self, values: Array) -> Array:
        return values if self._direct else self._backend.download(values)

    def _incoming(self, values: Array) -> Array:
        return values if self._direct else self._backend.upload(values)


class Ranks(Collectives):
    """The small exchanges on the host by which the ranks act as one array."""

    def __init__(
        self, network: Network, frame: Frame, shared: dict[str, Any], stopping: Event
    ) -> None:
        network.job.agree({**shared_by_ranks(frame.cell), **description(frame), **shared})
        super().__init__(network, "decisions", NativeBackend(), stopping)
        self._under_way = False

    def decide(self, own: Sequence[int]) -> list[int]:
        """The largest of each number over all ranks."""
        self._under_way = True
        decision = self.largest(np.array(own, np.int64)).tolist()
        self._under_way = False
        return decision

    def leave(self, own: Sequence[int]) -> None:
        """A last decision, so that the others do not wait for this rank's next frame."""
        if not self._under_way:
            with suppress(InterruptedError):
                self.decide(own)


class RankCommunicator(Collectives):
    """Symbols of the cell's constellation travel as one byte each, and any others in full."""

    def __init__(self, network: Network, cell: Cell, backend: Backend, stopping: Event) -> None:
        super().__init__(network, "precoder", backend, stopping)
        clusters = own_clusters(cell, network)
        self.own = slice(clusters.start, clusters.stop)
        self._constellation, self._pilot = constellation_of(cell), cell.beta == "pilot"

    def symbols(self, s: Array) -> Array:
        backend = self._backend
        found = None
        if self.is_root:
            found = self._constellation.labels_of(backend.download(s), self._pilot)
        labels = backend.upload(np.zeros(s.shape, np.uint8) if found is None else found)
        labels, unfit = self.offer(labels, self.is_root and found is None)
        if unfit:
            # A rank's input buffer is not its own to write into.
            return self.from_root(s if self.is_root else backend.scratch("shared", s.shape))
        if self.is_root:
            return s
        points = np.empty(s.shape, np.complex64)
        self._constellation.modulate(backend.download(labels), points, self._pilot)
        return backend.upload(points)
