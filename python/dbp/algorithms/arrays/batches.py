"""Batch axes and plain matrices, as the three axes that the backends take."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._memory import Array, require_memory
from ...backends.tiles import rows_of
from .arguments import module_of, on_gpu


class Batch:
    """A channel h[…,U,B,N] with data […,K,R,N], or a plain h[U,B] with data [R] or [K,R].

    `rows` is the letter for R in messages. The leading axes of the two broadcast.
    """

    def __init__(self, h: Array, data: Array, name: str, rows: str) -> None:
        h, data = rows_of(h), rows_of(data)
        self._plain, self._vector = h.ndim == 2, data.ndim == 1
        if self._plain and data.ndim in (1, 2):
            h, data = h[..., None], data.reshape(-1, data.shape[-1], 1)
        elif min(h.ndim, data.ndim) < 3:
            raise ValueError(
                f"h has shape {h.shape} and {name} has shape {data.shape}, but they must be "
                f"[...,U,B,N] and [...,K,{rows},N], or a plain [U,B] and [{rows}] or [K,{rows}]"
            )
        try:
            self._axes = np.broadcast_shapes(h.shape[:-3], data.shape[:-3])
        except ValueError:
            raise ValueError(
                f"the batch axes of h are {h.shape[:-3]} and those of {name} are "
                f"{data.shape[:-3]}, which do not broadcast"
            ) from None
        self._arrays, self._count = (h, data), math.prod(self._axes)
        self.shapes = h.shape[-3:], data.shape[-3:]  # of one slot

    def parts(self, group: int) -> Iterator[tuple[Array, Array, int]]:
        """h, the data, and the number of slots that lie side by side in them."""
        if not any(map(on_gpu, self._arrays)):
            size = 24 * self._count * sum(map(math.prod, self.shapes))
            require_memory(size, "this batch", "pass fewer slots at a time")
        h, data = (
            module_of(each).broadcast_to(each, (*self._axes, *each.shape[-3:]))
            for each in self._arrays
        )
        if data.shape[-1] % group:  # so that no group spans two slots
            yield from ((h[index], data[index], 1) for index in np.ndindex(*self._axes))
        else:
            yield _side_by_side(h), _side_by_side(data), self._count

    def shape_of(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """A whole result's, from a slot's."""
        if self._plain:
            return shape[self._vector and len(shape) == 3 : -1]
        return *self._axes, *shape

    def joined(self, results: Sequence[Array]) -> Array:
        """The parts' results, with the axes that the arguments had."""
        xp, band = module_of(results[0]), self.shapes[1][2]
        whole = results[0] if len(results) == 1 else xp.concatenate(results, -1)
        slots = xp.moveaxis(whole.reshape(*whole.shape[:-1], -1, band), -2, 0)
        return xp.ascontiguousarray(slots).reshape(self.shape_of(slots.shape[1:]))


def _side_by_side(array: Array) -> Array:
    """[…,A,R,N] -> [A,R,slots·N]."""
    last = array.ndim - 1
    with np.errstate(over="ignore"):
        moved = array.transpose(last - 2, last - 1, *range(last - 2), last)
        return moved.astype(np.complex64, order="C").reshape(*array.shape[-3:-1], -1)
