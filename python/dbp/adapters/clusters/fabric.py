"""The wires between clusters, within one process or on to other ranks, as a Communicator."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from gnuradio import blocks

from ...comm.communicator import Communicator
from ...comm.exchange import Operation
from ...comm.network import Network
from ...model.cell import Cell, port
from .exchange import network_allreduce, network_broadcast, network_reduce
from .sums import cluster_sum

Output: TypeAlias = Any  # a block, or a block and its port
_WIDEST_SUM = 8


class Fabric(Communicator):
    """Adds blocks to a flowgraph. Its exchanges take and give outputs, and count for one slot."""

    def __init__(
        self, graph: Any, cell: Cell, network: Network | None, labels: bool = True
    ) -> None:
        super().__init__()
        self.cell, self.network = cell, network
        self.blocks: list[Any] = []  # all that compute
        self.own_blocks: list[Any] = []  # those with a Communicator of their own
        self._graph, self._labels = graph, labels

    def add(self, block: Any, *inputs: Output) -> Any:
        self.blocks.append(block)
        return self._connect(block, inputs)

    def discard(self, block: Any, output: int = 0) -> None:
        self._graph.connect((block, output), blocks.null_sink(block.out_ports[output].row_bytes))

    def connect_messages(self, source: Any, sink: Any, name: str) -> None:
        self._graph.msg_connect(source, name, sink, name)

    def reduce(self, term: Iterable[Output]) -> Output:
        return self._cross(Operation.REDUCE, network_reduce, self._tree(list(term)))

    def allreduce(self, term: Iterable[Output]) -> Output:
        return self._cross(Operation.ALLREDUCE, network_allreduce, self._tree(list(term)))

    def largest(self, values: Iterable[Output]) -> Output:
        """The blocks take the maximum of the kind that needs it."""
        return self.allreduce(values)

    def broadcast(self, values: Output) -> Output:
        return self._cross(Operation.BROADCAST, network_broadcast, values)

    def symbols(self, s: Output) -> Output:
        return self._cross(Operation.BROADCAST, network_broadcast, s, labels=self._labels)

    def bytes_per_slot(self) -> tuple[int, int]:
        """Payload and headers. A user's function may send more in some slots than in others."""
        payload, headers = self.traffic.bytes, self.header_bytes
        for block in self.own_blocks:
            payload += block.comm.traffic.bytes // (block.slot + 1)
            headers += block.comm.header_bytes // (block.slot + 1)
        return payload, headers

    def _connect(self, block: Any, inputs: tuple[Output, ...]) -> Any:
        for index, source in enumerate(inputs):
            self._graph.connect(source, (block, index))
        return block

    def _tree(self, parts: list[Output]) -> Output:
        while len(parts) > 1:
            branches = [
                parts[first : first + _WIDEST_SUM] for first in range(0, len(parts), _WIDEST_SUM)
            ]
            parts = [
                self.add(cluster_sum(self.cell, _kind_of(branch[0]), len(branch)), *branch)
                if len(branch) > 1
                else branch[0]
                for branch in branches
            ]
        return parts[0]

    def _cross(self, operation: Operation, make: Any, source: Output, **options: bool) -> Output:
        kind = _kind_of(source)
        self.count(
            operation, port(self.cell, "labels" if options.get("labels") else kind).slot_bytes
        )
        if self.network is None:
            return source
        return self._connect(make(self.cell, self.network, kind, **options), (source,))


def _kind_of(output: Output) -> str:
    block, index = output if isinstance(output, tuple) else (output, 0)
    return block.out_ports[index].kind
