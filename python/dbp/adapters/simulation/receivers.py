"""Blocks that stand for the users."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._memory import Array
from ...model.cell import Cell, constellation_of, first_data_symbol, port
from ...simulation import physics
from ..runtime.slot_block import SlotBlock


def probe_cell(cell: Cell) -> Cell:
    """The cell of a second precoder, whose symbols are the U unit vectors."""
    return replace(cell, symbols=cell.users)


class user_receivers(SlotBlock):
    """All users: each scales what it receives and decides on the nearest point.

    With beta = pilot in the cell, a user's factor is Re(√Es/y) from the slot's first symbol. With
    known, the second input tells each user its gain. Given a radio's frame, the users first remove
    the phase and delay that their pilot shows across the subcarriers.
    """

    def __init__(self, cell: Cell, frame: Any = None) -> None:
        inputs = [port(cell, "received")]
        if not first_data_symbol(cell):
            inputs.append(port(cell, "gain"))
        super().__init__(cell, inputs, [port(cell, "estimates"), port(cell, "labels")])
        self._constellation = constellation_of(cell)
        self._carriers = None if frame is None else np.array(frame.carriers)

    def process(self, received: Array, *rest: Array) -> None:
        *gains, estimates, labels = rest
        known = gains[0] if gains else None
        labels[...] = physics.receive(
            self._constellation, received, estimates, known, self._carriers
        )


class symbol_decisions(SlotBlock):
    """The labels of the points that are nearest to an equaliser's estimates, for an Error Meter."""

    def __init__(self, cell: Cell) -> None:
        super().__init__(cell, [port(cell, "estimates")], [port(cell, "labels")])
        self._constellation = constellation_of(cell)

    def process(self, estimates: Array, labels: Array) -> None:
        labels[...] = self._constellation.decide(estimates)


class effective_gain(SlotBlock):
    """Tells each user its exact gain, for beta = known. No real user could know it.

    The first input is what the users receive, without noise, from a second copy of the precoder and
    downlink whose cell has U symbols: the unit vectors. The others are the slot's own symbols and
    what the users receive of them without noise.
    """

    def __init__(self, cell: Cell) -> None:
        inputs = [port(cell, "symbols"), port(cell, "received")]
        super().__init__(cell, [port(probe_cell(cell), "received"), *inputs], [port(cell, "gain")])

    def process(self, responses: Array, symbols: Array, clean: Array, out: Array) -> None:
        level = physics.level_of(clean, physics.predicted(responses, symbols))
        out[...] = physics.effective_gains(responses, level)


class UnitVectors(SlotBlock):
    """The symbols of the second precoder that `effective_gain` needs."""

    def __init__(self, cell: Cell, slots: int) -> None:
        super().__init__(cell, [], [port(cell, "symbols")], slots=slots)

    def process(self, out: Array) -> None:
        physics.unit_vectors(out)
