"""The base class of users' own blocks."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ...model.cell import KINDS, Cell, antennas_of, port
from ...model.ports import Port
from .slot_block import SlotBlock


class slot_block(SlotBlock):
    """Subclass this, name the ports, and write process(self, *inputs, *outputs) for one slot.

    A port is the name of a kind of stream, such as "channel", "symbols" or "antennas", and takes
    its shape from the cell and the cluster. A stream of your own is (name, shape), or
    (name, shape, dtype) if it is not complex64. process is given one NumPy array for each port, and
    fills those of the outputs. It is not called for a slot that a radio lost. self.cell is the
    cell, and self.slot is the number of the slot in hand.

    Args:
        inputs: A list of the input ports.
        outputs: A list of the output ports.
    """

    def __init__(
        self,
        cell: Cell,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        cluster: int | None = None,
    ) -> None:
        antennas_of(cell, cluster)
        if not callable(getattr(type(self), "process", None)):
            raise TypeError(f"{type(self).__name__} must define process(self, *inputs, *outputs)")
        sides = [[side] if isinstance(side, str) else side for side in (inputs, outputs)]
        if not any(sides):
            raise ValueError(f"{type(self).__name__} has no ports; name an input or an output")
        in_ports, out_ports = ([_port(cell, each, cluster) for each in side] for side in sides)
        super().__init__(cell, in_ports, out_ports)


def _port(cell: Cell, declared: Any, cluster: int | None) -> Port:
    if isinstance(declared, str) and declared in KINDS:
        return port(cell, declared, cluster)
    match declared:
        case (str(name), [*shape], *dtype) if shape and len(dtype) < 2 and name not in KINDS:
            if all(isinstance(size, Integral) and int(size) > 0 for size in shape):
                number = np.dtype(dtype[0] if dtype else np.complex64).type
                return Port(name, tuple(map(int, shape)), number, cluster=cluster)
    raise ValueError(
        f"a port is {declared!r} but must be one of {', '.join(KINDS)}, or else a new name "
        "and a shape, such as ('scores', (4, 72))"
    )
