"""Methods that have no per-cluster blocks: a user's function, and those of the compressed link.

One block runs all of this process's clusters.
"""

from dataclasses import replace

import numpy as np

from ..._memory import Array
from ...algorithms.equalizing.stages import Reception
from ...algorithms.whole_array import equalize_array, precode_array
from ...comm.communicator import Communicator
from ...comm.network import Network
from ...comm.ranks import RankCommunicator, own_partition
from ...model.cell import Cell, labelling_of, port
from ...model.partition import antenna_slices
from ...model.ports import Gap, Port
from ...model.settings import Settings
from ...model.uplink_settings import UplinkSettings
from ..runtime.compute_block import ComputeBlock
from .uplink import result_ports


class _Clusters(ComputeBlock):
    def __init__(
        self, cell: Cell, inputs: list[Port], outputs: list[Port], network: Network | None
    ) -> None:
        cell = replace(cell, backend="native", resident=False, slots_per_call=1)
        super().__init__(cell, inputs, outputs, None)
        self._may_wait()
        self.comm = Communicator(None, labelling_of(cell))
        if network:
            self.comm = RankCommunicator(network, "precoder", self.stopping, None, cell)

    def _end(self) -> None:
        super()._end()
        self.comm.leave()


class OwnClusters(_Clusters):
    """It takes each cluster's channel and then the symbols, and gives each cluster's x."""

    def __init__(self, cell: Cell, settings: Settings, network: Network | None) -> None:
        self._part = part = own_partition(cell, network)
        inputs, outputs = (
            [port(cell, kind, c) for c in part.clusters] for kind in ("estimate", "antennas")
        )
        super().__init__(cell, [*inputs, port(cell, "symbols")], outputs, network)
        self._settings = settings

    def _transform(self, arrays: list[Array], gap: int) -> int:
        """Only the root has symbols."""
        return super()._transform(arrays, Gap.NONE if gap == Gap.ELSEWHERE else gap)

    def process(self, *arrays: Array) -> None:
        count = len(self._part.sizes)
        h, s, outputs = np.concatenate(arrays[:count], 1), arrays[count], arrays[count + 1 :]
        x = np.empty((len(s), h.shape[1], s.shape[2]), np.complex64)
        given = self._backend, self._settings, self.cell.sizes, h, s, x
        self._note(*precode_array(*given, comm=self.comm))
        for own, out in zip(antenna_slices(self._part.sizes), outputs, strict=True):
            out[...] = x[:, own]


class OwnUplink(_Clusters):
    """It takes each cluster's channel and then what each heard. The root gets the results."""

    def __init__(self, cell: Cell, settings: UplinkSettings, network: Network | None) -> None:
        clusters, self._uplink = own_partition(cell, network).clusters, settings
        inputs = [port(cell, kind, c) for kind in ("estimate", "heard") for c in clusters]
        super().__init__(cell, inputs, result_ports(cell), network)

    def _transform(self, arrays: list[Array], gap: int) -> int:
        gap = super()._transform(arrays, gap)
        return gap if self.comm.is_root else Gap.ELSEWHERE

    def process(self, *arrays: Array) -> None:
        count = len(arrays) // 2 - 1
        h, y = np.concatenate(arrays[:count], 1), np.concatenate(arrays[count:-2], 1)
        reception = Reception(self._uplink, y, *arrays[-2:])
        equalize_array(self._backend, self.cell.sizes, h, reception, self.comm)
