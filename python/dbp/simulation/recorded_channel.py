"""A channel file as the channel of a link."""

from typing import Any

import numpy as np

from .._memory import Array
from .._progress import progress_bar
from .._random import Draw, gaussian, generator
from ..blocks.cell import Cell
from ..files.channel_file import ChannelFile
from ..files.survey import complete_users


class RecordedChannel:
    """Scaled to unit mean power. The file's slots repeat, and each slot draws its own users.

    A file without subcarriers is flat. A cell of one subcarrier draws one of the file's.
    """

    def __init__(self, cell: Cell, file: ChannelFile, seed: int) -> None:
        self._cell, self._file, self._seed = cell, file, seed
        slots, users, antennas, subcarriers = file.shape
        if antennas != cell.antennas:
            raise ValueError(
                f"{file.path} has {antennas} antennas but the cell has "
                f"{cell.antennas}; check the axes"
            )
        if subcarriers not in (1, cell.subcarriers) and cell.subcarriers != 1:
            raise ValueError(
                f"{file.path} has {subcarriers} subcarriers but the cell has {cell.subcarriers}"
            )
        self._usable: list[int] = []
        self.padding_rows, most, energy = 0, 0, 0.0
        for index in progress_bar(f"reading {file.path.name}", "slot", range(slots)):
            slot = file.slot(index)
            complete = complete_users(slot)
            self.padding_rows += users - len(complete)
            most = max(most, len(complete))
            energy += float(np.square(slot[complete].view(np.float32), dtype=float).sum())
            if len(complete) >= cell.users:
                self._usable.append(index)
        if not self._usable:
            raise ValueError(
                f"{file.path} has {most} complete users in a slot but the cell has {cell.users}; "
                "ask for fewer, or check the axes"
            )
        if energy == 0:
            raise ValueError(f"{file.path} holds only zeros")
        self.scale = ((slots * users - self.padding_rows) * antennas * subcarriers / energy) ** 0.5
        self._latest: tuple[int, Array, Array] | None = None

    def draw(self, slot: int, antennas: slice, out: Array) -> None:
        """Fills out[U,B_c,slots·N] with consecutive slots."""
        band = self._cell.subcarriers
        for index in range(out.shape[2] // band):
            out[..., index * band : (index + 1) * band] = self._slot(slot + index, antennas)

    def report(self) -> dict[str, Any]:
        return {"channel_scale": self.scale, "padding_rows": self.padding_rows}

    def draw_change(self, slot: int, antennas: slice, out: Array) -> None:
        """Rayleigh fading with the power of each entry, into which the channel turns with time."""
        self.draw(slot, antennas, out)
        column = slot * self._cell.subcarriers
        out[...] = abs(out) * gaussian(self._seed, Draw.AGING, out.shape, column, antennas.start)

    def _slot(self, slot: int, antennas: slice) -> Array:
        index, latest = self._usable[slot % len(self._usable)], self._latest
        if latest is None or latest[0] != index:
            channel = self._file.slot(index)
            latest = self._latest = (index, channel, complete_users(channel))
        _, channel, users = latest
        rng = generator(self._seed, Draw.USERS, slot)
        if len(users) > self._cell.users:
            users = rng.choice(users, self._cell.users, replace=False)
        if channel.shape[2] > self._cell.subcarriers:
            channel = channel[..., rng.integers(channel.shape[2]), None]
        return channel[users, antennas] * self.scale
