"""The uplink's equalisers: for the whole array, and as the stages of PD and FD."""

import threading
from dataclasses import replace

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ...algorithms.equalizing.local import average, equalize_parts
from ...algorithms.equalizing.stages import Reception
from ...algorithms.equalizing.summed import equalize_sums, match
from ...algorithms.whole_array import equalize_array
from ...backends.choice import make_backend
from ...model.cell import Cell, port
from ...model.ports import Port
from ...model.uplink_settings import UplinkSettings
from ..runtime.compute_block import ComputeBlock
from ..runtime.slot_block import SlotBlock


def result_ports(cell: Cell) -> list[Port]:
    return [port(cell, "estimates"), port(cell, "sinr")]


class _Equalizer(SlotBlock):
    def __init__(
        self,
        cell: Cell,
        inputs: list[Port],
        outputs: list[Port],
        method: str,
        noise_var: float,
        error_var: float,
        device: int | None,
    ) -> None:
        self._settings = UplinkSettings(
            method, noise_var, cell.symbol_energy, cell.group, error_var
        )
        self._backend = make_backend(
            cell.backend, cell.device if device is None else P.device(device)
        )
        super().__init__(cell, inputs, outputs, self._backend)
        self._setting = threading.Lock()

    def set_noise_var(self, noise_var: float) -> None:
        """Takes effect at the next slot."""
        with self._setting:
            self._settings = replace(self._settings, noise_var=noise_var)


class equalizer(_Equalizer):
    """The users' symbols from what the whole array heard, by any method, and each user's SINR.

    The estimates are unbiased. It gives what the per-cluster blocks give for the cell's clusters.
    """

    def __init__(
        self,
        cell: Cell,
        method: str = P.equalizer.default,
        noise_var: float = P.noise_var.default,
        error_var: float = P.error_var.default,
        device: int | None = P.device.default,
    ) -> None:
        inputs = [port(cell, "estimate"), port(cell, "heard")]
        super().__init__(cell, inputs, result_ports(cell), method, noise_var, error_var, device)

    def process(self, channel: Array, y: Array, out: Array, sinr: Array) -> None:
        equalize_array(
            self._backend, self.cell.sizes, channel, Reception(self._settings, y, out, sinr)
        )


class matched_filter(ComputeBlock):
    """A cluster's part of PD's uplink, conj(H_c) y_c. Sum it over the clusters."""

    def __init__(
        self, cell: Cell, cluster: int | None, device: int | None = P.device.default
    ) -> None:
        inputs = [port(cell, "estimate", cluster), port(cell, "heard", cluster)]
        super().__init__(cell, inputs, [port(cell, "matched")], device)

    def process(self, channel: Array, y: Array, out: Array) -> None:
        match(self._backend, channel, y, self.cell.group, out)


class pd_equalizer(_Equalizer):
    """PD's central step in the uplink: the users' symbols and SINRs, as the whole array would give.

    It takes the sums of all clusters' Gram matrices and Matched Filters. The Gram sum may be the
    one that the Whitener takes. The method may be any but fd-mmse.
    """

    def __init__(
        self,
        cell: Cell,
        method: str = P.equalizer.default,
        noise_var: float = P.noise_var.default,
        error_var: float = P.error_var.default,
        device: int | None = P.device.default,
    ) -> None:
        if method == "fd-mmse":
            raise ValueError("method is fd-mmse, which needs no Gram sum; use dbp.fd_equalizer")
        inputs = [port(cell, "gram"), port(cell, "matched")]
        super().__init__(cell, inputs, result_ports(cell), method, noise_var, error_var, device)

    def process(self, gram: Array, matched: Array, out: Array, sinr: Array) -> None:
        equalize_sums(self._backend, self._settings, gram, matched, out, sinr)


class fd_equalizer(_Equalizer):
    """One cluster's own MMSE estimates times their SINRs, and after them those SINRs.

    Sum this over the clusters, with a sum of kind weighted, for the FD Combiner.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int,
        noise_var: float = P.noise_var.default,
        error_var: float = P.error_var.default,
        device: int | None = P.device.default,
    ) -> None:
        if cluster is None:
            raise ValueError(
                "cluster is None but must be a number; dbp.equalizer takes the whole array"
            )
        inputs = [port(cell, "estimate", cluster), port(cell, "heard", cluster)]
        super().__init__(
            cell, inputs, [port(cell, "weighted")], "fd-mmse", noise_var, error_var, device
        )

    def process(self, channel: Array, y: Array, out: Array) -> None:
        backend, sinr = self._backend, self._backend.scratch("sinr", out.shape[1:], np.float32)
        equalize_parts(backend, self._settings, [y.shape[1]], channel, y, out[:-1], sinr, False)
        out[-1] = sinr


class fd_combiner(ComputeBlock):
    """FD's last step in the uplink: the clusters' estimates, averaged with their SINRs as weights.

    The SINR that it gives is the sum of the clusters' SINRs.
    """

    def __init__(self, cell: Cell, device: int | None = P.device.default) -> None:
        super().__init__(cell, [port(cell, "weighted")], result_ports(cell), device)

    def process(self, weighted: Array, out: Array, sinr: Array) -> None:
        sinr[...] = weighted[-1].real
        average(self._backend, weighted[:-1], sinr, out)
