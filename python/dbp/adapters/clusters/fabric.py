"""The wires between clusters: within one process, or on to other ranks."""

from typing import Any, TypeAlias

from ...comm.exchange import HEADER_BYTES, Operation
from ...comm.network import Network
from ...model.cell import Cell, port
from .exchange import network_allreduce, network_broadcast, network_reduce
from .sums import cluster_sum

# isort: split
from gnuradio import blocks

Output: TypeAlias = Any  # a block, or a block and its port
_WIDEST_SUM = 8


class Fabric:
    """Adds blocks to a flowgraph, and counts what crosses one cluster's link in each slot."""

    def __init__(
        self, graph: Any, cell: Cell, network: Network | None, labels: bool = True
    ) -> None:
        self.cell = cell
        self.blocks: list[Any] = []  # all that compute
        self._graph, self._network, self._labels = graph, network, labels
        self._exchanges: list[Any] = []
        self._local_bytes = (0, 0)

    def add(self, block: Any, *inputs: Output) -> Any:
        self.blocks.append(block)
        return self._connect(block, inputs)

    def discard(self, block: Any, output: int = 0) -> None:
        self._graph.connect((block, output), blocks.null_sink(block.out_ports[output].row_bytes))

    def connect_messages(self, source: Any, sink: Any, name: str) -> None:
        self._graph.msg_connect(source, name, sink, name)

    def reduce(self, kind: str, parts: list[Output]) -> Output:
        return self._cross(Operation.REDUCE, network_reduce, kind, self._tree(kind, parts))

    def allreduce(self, kind: str, parts: list[Output]) -> Output:
        return self._cross(Operation.ALLREDUCE, network_allreduce, kind, self._tree(kind, parts))

    def broadcast(self, kind: str, source: Output) -> Output:
        labels = self._labels and kind == "symbols"
        return self._cross(Operation.BROADCAST, network_broadcast, kind, source, labels=labels)

    def bytes_per_slot(self) -> tuple[int, int]:
        """Payload and headers: as handed to the network, or as they would be without one."""
        if self._network is None:
            return self._local_bytes
        payload = headers = 0
        for block in self._exchanges:
            slots = max(block.slot + 1, 1)
            payload += block.exchange.payload_bytes // slots
            headers += block.exchange.header_bytes // slots
        return payload, headers

    def _connect(self, block: Any, inputs: tuple[Output, ...]) -> Any:
        for index, source in enumerate(inputs):
            self._graph.connect(source, (block, index))
        return block

    def _tree(self, kind: str, parts: list[Output]) -> Output:
        while len(parts) > 1:
            branches = [
                parts[first : first + _WIDEST_SUM] for first in range(0, len(parts), _WIDEST_SUM)
            ]
            parts = [
                self.add(cluster_sum(self.cell, kind, len(branch)), *branch)
                if len(branch) > 1
                else branch[0]
                for branch in branches
            ]
        return parts[0]

    def _cross(
        self, operation: Operation, make: Any, kind: str, source: Output, **options: bool
    ) -> Output:
        if self._network is None:
            size = port(self.cell, "labels" if options.get("labels") else kind).slot_bytes
            payload, headers = self._local_bytes
            self._local_bytes = (
                payload + operation.crossings * size,
                headers + operation.crossings * HEADER_BYTES,
            )
            return source
        self._exchanges.append(make(self.cell, self._network, kind, **options))
        return self._connect(self._exchanges[-1], (source,))
