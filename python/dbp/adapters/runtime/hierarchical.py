"""The base class of our blocks that are made of other blocks."""

from typing import Any

from gnuradio import gr

from ...model.ports import Port


class HierarchicalBlock(gr.hier_block2):
    """Its ports are declared, so that a wrong wire is refused on connecting."""

    def __init__(self, inputs: list[Port], outputs: list[Port]) -> None:
        self.in_ports, self.out_ports = inputs, outputs
        # The block inside that has the message ports. With GNU Radio's own hierarchical message
        # ports this block would hold itself, and never give back its buffers.
        self.message_block: Any = None
        signatures = (
            gr.io_signature.makev(len(side), len(side), [port.row_bytes for port in side] or [0])
            for side in (inputs, outputs)
        )
        super().__init__(f"dbp_{type(self).__name__}", *signatures)
