"""Base classes of the blocks that compute on a backend, with their setters."""

import threading
from dataclasses import replace
from typing import Any

from ..._memory import Array
from ..._parameters import P
from ...algorithms.precoding.blanks import Blanks, spread_beta
from ...backends.choice import make_backend
from ...model.cell import Cell
from ...model.ports import Port
from ...model.settings import Settings
from .slot_block import SlotBlock


class ComputeBlock(SlotBlock):
    """`settings` are keywords of `Settings`. `process` reads them once, so a slot sees one set."""

    def __init__(
        self,
        cell: Cell,
        inputs: list[Port],
        outputs: list[Port],
        device: int | None,
        **settings: Any,
    ) -> None:
        self._settings = Settings(symbol_energy=cell.symbol_energy, group=cell.group, **settings)
        self._backend = make_backend(
            cell.backend, cell.device if device is None else P.device(device)
        )
        super().__init__(cell, inputs, outputs, self._backend)
        self._blanks = Blanks()
        self._setting = threading.Lock()
        self.betas: dict[int, Array] | None = None  # by slot, once someone asks for them

    def _update(self, **changes: Any) -> None:
        with self._setting:
            self._settings = replace(self._settings, **changes)

    def _note(self, beta: Array | None, blanked: Array) -> None:
        if self._warming_up:
            return
        self._blanks.add(blanked)
        self.counters.blanked = self._blanks.count
        if self.betas is not None and beta is not None:
            beta = spread_beta(self._backend, beta, blanked, self.cell.group)
            self.betas[self.slot] = self._backend.download(beta)


class PowerBlock(ComputeBlock):
    def set_power(self, power: float) -> None:
        """Takes effect at the next slot."""
        self._update(power=power)


class NoiseBlock(PowerBlock):
    def set_noise_var(self, noise_var: float) -> None:
        """Takes effect at the next slot."""
        self._update(noise_var=noise_var)


class TauBlock(NoiseBlock):
    def set_tau(self, tau: float | None) -> None:
        """Takes effect at the next slot."""
        self._update(tau=tau)
