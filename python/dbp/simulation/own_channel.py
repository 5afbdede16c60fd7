"""A channel that the user gives in Python: an array, a generator of arrays, or a function."""

import os
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from .._memory import Array, require_memory
from .._parameters import P
from .._random import Draw, generator
from ..files.sources import HeldArray
from ..model.cell import Cell
from .recorded_channel import SlotBySlot

_MOST_YIELDED = 2000


class ChannelFunction:
    """f(rng, shape) -> h[U,B,N]. It stands where a model's name would."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __str__(self) -> str:
        named = getattr(self.function, "func", self.function)
        return f"the function {getattr(named, '__name__', type(named).__name__)}"


def checked_channel(given: Any) -> Any:
    """A name or a tuple of names, a HeldArray, or a ChannelFunction."""
    if isinstance(given, HeldArray | ChannelFunction):
        return given
    if callable(given):
        return ChannelFunction(given)
    if isinstance(given, Iterator) and (first := list(islice(given, 1))):
        given = chain(first, given)
        if not isinstance(first[0], str | os.PathLike):
            size = 2 * _MOST_YIELDED * np.asarray(first[0]).nbytes
            require_memory(size, "the generator's channels", "give a function instead")
            slots = np.stack([np.array(each) for each in islice(given, _MOST_YIELDED)])
            return HeldArray(slots[..., None] if slots.ndim == 3 else slots)
    if hasattr(given, "__array__") and np.asarray(given).dtype.kind in "iufc":
        return HeldArray(np.asarray(given))
    return P.channel(given)


class FunctionChannel(SlotBySlot):
    """Each slot's random numbers follow from the seed, so that anybody can draw it again."""

    def __init__(self, cell: Cell, given: ChannelFunction, seed: int) -> None:
        self._cell, self._given, self._seed = cell, given, seed
        self._shape = cell.users, cell.antennas, cell.subcarriers
        self._slot(0, slice(0))

    def report(self) -> dict[str, Any]:
        return {}

    def identity(self, slot: int) -> int:
        return slot

    def _slot(self, slot: int, antennas: slice) -> Array:
        rng, shape = generator(self._seed, Draw.FADING, slot), self._shape
        try:
            h = np.asarray(self._given.function(rng, shape))
        except TypeError as error:
            raise ValueError(f"{self._given}, called as f(rng, shape), raised: {error}") from error
        if h.shape not in (shape, shape[:2]) or h.dtype.kind not in "iufc":
            raise ValueError(
                f"{self._given} gave {h.dtype} of shape {h.shape} but must give h[U,B,N] of shape "
                f"{shape}, or a flat h[U,B]"
            )
        if not np.isfinite(h).all():
            raise ValueError(f"{self._given} gave NaN or infinity")
        return h.reshape(*shape[:2], -1)[:, antennas]
