"""Where a cluster's channel knowledge comes from."""

from collections.abc import Sequence
from typing import Any

from ..._memory import Array
from ..._parameters import P
from ...files.calibration_file import coefficients_of
from ...model.cell import Cell, antennas_of, port
from ...model.pilots import Pilots
from ...phy.estimation import comb_of, estimate_channel, noise_of_repeats
from ..runtime.compute_block import ComputeBlock


class channel_estimator(ComputeBlock):
    """A cluster's least-squares channel estimate from the users' orthogonal uplink pilots.

    The uplink channel is the transpose of the downlink's, so the estimate serves the downlink as
    it is, or after a calibration. With a group, each group's mean is handed on. With two or more
    repeats, noise_var() estimates the noise on the pilots. Comb pilots are interpolated between
    subcarriers, so give a radio frame's carriers with them.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int | None,
        pilots: str = P.pilots.default,
        repeats: int = P.repeats.default,
        sequence: Sequence[complex] | None = None,
        calibration: Any = None,
        device: int | None = P.device.default,
        *,
        comb_symbols: int = P.comb_symbols.default,
        carriers: Sequence[int] | None = None,
    ) -> None:
        out = port(cell, "estimate", cluster)
        self._pilots = Pilots(cell.users, cell.subcarriers, pilots, repeats, sequence, comb_symbols)
        super().__init__(cell, [port(cell, "pilots", cluster, self._pilots.symbols)], [out], device)
        sizes = cell.sizes if cluster is None else [cell.size(cluster)]
        self._comb = comb_of(self._pilots, cell.group, sizes, carriers)
        self._noise_var: float | None = None
        self._calibration = None
        with self._backend.active():
            self._combiner = self._backend.upload(self._pilots.combiner())
            if calibration not in (None, ""):
                coefficients = coefficients_of(calibration, cell)[antennas_of(cell, cluster)]
                self._calibration = self._backend.upload(coefficients)

    def noise_var(self) -> float | None:
        """The noise variance on the last slot's pilots, or None without repeats."""
        return self._noise_var

    def process(self, received: Array, out: Array) -> None:
        backend, group = self._backend, self.cell.group
        estimate_channel(
            backend, received, self._combiner, group, out, self._calibration, self._comb
        )
        if self._pilots.repeats > 1:
            noise_var = noise_of_repeats(backend, received, self._pilots.repeats)
            self._noise_var = None if self._warming_up else noise_var


class known_channel(ComputeBlock):
    """Takes the estimator's place when the channel is known.

    It averages over groups of subcarriers, and with a resident cell uploads the channel to the GPU
    once for all of the cluster's blocks. With neither, connect the channel directly instead.
    """

    def __init__(
        self, cell: Cell, cluster: int | None, device: int | None = P.device.default
    ) -> None:
        inputs, outputs = [port(cell, "channel", cluster)], [port(cell, "estimate", cluster)]
        super().__init__(cell, inputs, outputs, device)
        if self._device:
            self._device.hands_on_input = cell.group == 1

    def process(self, channel: Array, out: Array) -> None:
        if self.cell.group > 1:
            self._backend.average(channel, self.cell.group, out)
        elif out is not channel:
            out[...] = channel
