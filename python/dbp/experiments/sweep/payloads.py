"""What the users of a batch of slots are sent, and how much of it arrives wrong."""

from typing import NamedTuple

import numpy as np

from ..._memory import Array
from ..._random import Draw, generator
from ...model.cell import Cell, constellation_of, first_data_symbol
from ...model.constellation import bit_errors
from ...phy.coding import Fate, checked_format, code_of, decode, encode
from ...simulation.physics import draw_symbols
from ..scenario import Scenario


class Errors(NamedTuple):
    """In each slot."""

    bits: Array
    blocks: Array | None = None


class Uncoded:
    def __init__(self, scenario: Scenario, cell: Cell, slots: int) -> None:
        self._seed, self._cell, self._slots = scenario.seed, cell, slots
        self._constellation, self._first = constellation_of(cell), first_data_symbol(cell)
        self.bits = (cell.symbols - self._first) * cell.subcarriers * self._constellation.bits

    def draw(self, slot: int, out: Array) -> None:
        """Fills out[K,U,slots·N]."""
        self._labels = draw_symbols(self._constellation, bool(self._first), self._seed, slot, out)

    def errors(self, estimates: Array, sinr: Array) -> Errors:
        decided = self._constellation.decide(estimates[self._first :])
        wrong = bit_errors(self._labels[self._first :], decided)
        return Errors(wrong.sum((0, 1), np.uint32).reshape(self._slots, -1).sum(1))


class Coded(Uncoded):
    """One transport block for each user and slot, through the packet blocks' own code."""

    def __init__(self, scenario: Scenario, cell: Cell, slots: int) -> None:
        super().__init__(scenario, cell, slots)
        how, symbols = checked_format(cell.modulation, *scenario.coding), cell.symbols - self._first
        self._code = code_of(how, symbols, cell.subcarriers, cell.symbol_energy, 1)
        self._links = [self._code.link(user) for user in range(cell.users) for _ in range(slots)]
        self.bits = 8 * self._code.size

    def draw(self, slot: int, out: Array) -> None:
        shape = len(self._links), self._code.size
        self._sent = generator(self._seed, Draw.SYMBOLS, slot).integers(0, 256, shape, np.uint8)
        out[: self._first] = self._constellation.pilot
        encode(self._links, [each.tobytes() for each in self._sent], self._by_block(out))

    def errors(self, estimates: Array, sinr: Array) -> Errors:
        bodies, fates = decode(self._links, self._by_block(estimates), sinr)
        found = np.frombuffer(b"".join(bodies), np.uint8).reshape(self._sent.shape)
        lost = np.frombuffer(fates, np.uint8) != Fate.WHOLE
        by_block = bit_errors(self._sent, found).sum(1, np.uint32), lost
        return Errors(*(each.reshape(-1, self._slots).sum(0) for each in by_block))

    def _by_block(self, symbols: Array) -> Array:
        return symbols.reshape(len(symbols), len(self._links), -1)[self._first :]
