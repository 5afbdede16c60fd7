"""Sums over the clusters of one process."""

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ...backends.native import NativeBackend
from ...model.cell import Cell, port
from ..runtime.compute_block import ComputeBlock


class cluster_sum(ComputeBlock):
    """The sum of several clusters' streams; for loads, their maximum.

    Its output is of the same kind as its inputs, so these blocks chain into a tree.
    """

    def __init__(
        self,
        cell: Cell,
        kind: str = P.kind.default,
        inputs: int = P.inputs.default,
        device: int | None = P.device.default,
    ) -> None:
        stream = port(cell, P.kind(kind))
        super().__init__(cell, [stream] * P.inputs(inputs), [stream], device)
        if not stream.resident:
            # Adding on the host costs less than copying to a GPU and back.
            self._backend, self._device = NativeBackend(), None
        self._kind = kind

    def process(self, *arrays: Array) -> None:
        *terms, out = arrays
        if self._kind == "load":
            np.max(terms, 0, out=out)
        else:
            self._backend.add(terms, out)


class gram_reducer(cluster_sum):
    """The sum of Gram matrices, G = Σ G_c. Reducers chain into an adder tree."""

    def __init__(
        self, cell: Cell, inputs: int = P.inputs.default, device: int | None = P.device.default
    ) -> None:
        super().__init__(cell, "gram", inputs, device)
