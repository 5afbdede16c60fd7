"""A channel file as the channel of a link."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._memory import Array
from .._random import Draw, gaussian, generator
from ..files.usable import Usable
from ..model.cell import Cell
from . import sampling


class Choice(NamedTuple):
    slot: int  # of the file
    users: tuple[int, ...]
    subcarrier: int | None  # for a cell that has only one


class SlotBySlot(ABC):
    """A channel of which only whole slots are known, and no model."""

    _cell: Cell
    _seed: int

    def draw(self, slot: int, antennas: slice, out: Array) -> None:
        """Fills out[U,B_c,slots·N] with consecutive slots."""
        band = self._cell.subcarriers
        for index in range(out.shape[2] // band):
            out[..., index * band : (index + 1) * band] = self._slot(slot + index, antennas)

    def draw_change(self, slot: int, antennas: slice, out: Array) -> None:
        """Rayleigh fading with the power of each entry, into which the channel turns with time."""
        self.draw(slot, antennas, out)
        column = slot * self._cell.subcarriers
        out[...] = abs(out) * gaussian(self._seed, Draw.AGING, out.shape, column, antennas.start)

    @abstractmethod
    def _slot(self, slot: int, antennas: slice) -> Array: ...


class RecordedChannel(SlotBySlot):
    """What is usable of a file, scaled to unit mean power. Each slot draws its own users.

    A file without subcarriers is flat. `slots` is the length of a run, which then covers the whole
    file. With 0 the file's slots repeat in order, and with None they are shuffled for a sweep.
    """

    def __init__(self, cell: Cell, usable: Usable, seed: int, slots: int | None = 0) -> None:
        self._cell, self._usable, self._seed, self._length = cell, usable, seed, slots
        _check_fit(cell, usable)
        self._slots = np.flatnonzero(usable.rows.sum(1) >= cell.users)
        energies = usable.energies[self._slots]
        heard = energies[energies > 0]
        if not len(heard):
            raise ValueError(f"{usable.file.path} holds only zeros where it has {cell.users} users")
        self.scale = float(cell.antennas * len(usable.subcarriers) / heard.mean()) ** 0.5
        self._per_slot = len(usable.subcarriers) if cell.subcarriers == 1 else 1
        self.count = len(self._slots) * self._per_slot

    def report(self) -> dict[str, Any]:
        return {
            "channel_scale": self.scale,
            **self._usable.left_out,
            "short_slots": self._usable.file.shape[0] - len(self._slots),
        }

    def choice(self, slot: int) -> Choice:
        rng, count = generator(self._seed, Draw.USERS, slot), len(self._slots)
        if self._length is None:
            index, band = divmod(sampling.stratified(slot, self.count, self._seed), self._per_slot)
        else:
            index, band = sampling.spread(slot, self._length, count, self._seed), None
        users = np.flatnonzero(self._usable.rows[self._slots[index]])
        if len(users) > self._cell.users:
            users = rng.choice(users, self._cell.users, replace=False)
        subcarrier = None
        if self._cell.subcarriers == 1:
            subcarrier = int(
                self._usable.subcarriers[rng.integers(self._per_slot) if band is None else band]
            )
        return Choice(int(self._slots[index]), tuple(users.tolist()), subcarrier)

    def identity(self, slot: int) -> int:
        """The same for slots that have the same channel, whatever the order of its users."""
        index, users, subcarrier = self.choice(slot)
        return hash((index, frozenset(users), subcarrier or 0))

    def _slot(self, slot: int, antennas: slice) -> Array:
        index, users, subcarrier = self.choice(slot)
        rows = self._usable.file.rows(index, np.array(users), subcarrier)[:, antennas]
        live, band = self._usable.subcarriers, self._cell.subcarriers
        if len(live) < rows.shape[2]:
            # A cell that is as wide as the file's grid has the live bins stretched over it, each
            # equally often in the long run.
            rows = rows[..., live[(np.arange(band) * len(live) + slot % len(live)) // band]]
        return rows * self.scale


def _check_fit(cell: Cell, usable: Usable) -> None:
    path, (_, _, antennas, subcarriers) = usable.file.path, usable.file.shape
    if usable.is_empty:
        raise ValueError(f"{path} holds only zeros or NaN")
    if antennas != cell.antennas:
        raise ValueError(
            f"{path} has {antennas} antennas but the cell has {cell.antennas}; check the axes"
        )
    if subcarriers > 1 and cell.subcarriers not in (1, subcarriers, len(usable.subcarriers)):
        raise ValueError(
            f"{path} has {subcarriers} subcarriers but the cell has {cell.subcarriers}"
        )
    if usable.most_users < cell.users:
        left_out = "; {padding_rows} rows hold NaN, and {blocked_rows} only zeros".format(
            **usable.left_out
        )
        raise ValueError(
            f"{path} has {usable.most_users} complete users in a slot but the cell has {cell.users}"
            f"{left_out * (not usable.rows.all())}; ask for fewer, or check the axes"
        )
