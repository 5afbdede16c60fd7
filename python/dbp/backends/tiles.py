"""A channel that stays in the layout of the native kernels. lib/tiles.h describes it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._memory import Array, Shape, aligned_empty
from ..bindings import _native

_LINE = 16  # floats


class Tiles:
    """h[U,B,N], for the fused kernels. Whatever else reads it gets ordinary rows, as a copy.

    Code that only hands a channel on takes it for an array.
    """

    ndim, dtype = 3, np.dtype(np.complex64)

    def __init__(self, shape: Shape, empty: Callable[[Shape, Any], Array] = aligned_empty) -> None:
        users, antennas, length = self.shape = shape
        lanes, self.size = _native.tile_lanes(), users * antennas * length
        count = -(-length // lanes) * antennas * (users | 1) * 2 * lanes
        room = empty((count + _LINE,), np.float32)
        start = -room.ctypes.data // 4 % _LINE
        self.data = room[start : start + count].reshape(-1, antennas, users | 1, 2, lanes)

    @classmethod
    def of(cls, rows: Array) -> Any:
        tiles = cls(rows.shape)
        _native.to_tiles(rows, tiles)
        return tiles

    @property
    def readable(self) -> bool:
        """The kernels of another instruction set have tiles of another size."""
        return self.data.shape[-1] == _native.tile_lanes()

    def rows(self) -> Array:
        if not self.readable:
            return self.take(np.arange(self.shape[2]), 2)
        _native.from_tiles(self, out := aligned_empty(self.shape))
        return out

    def take(self, indices: Array, axis: int) -> Array:
        if axis not in (2, -1):
            return self.rows().take(indices, axis)
        tile, lane = np.divmod(indices, self.data.shape[-1])
        parts = self.data[tile, :, : len(self), :, lane].transpose(2, 1, 0, 3)
        return np.ascontiguousarray(parts).view(np.complex64)[..., 0]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Array:
        return self.rows()[key]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.rows(), dtype)


def rows_of(h: Array | Tiles) -> Array:
    return h.rows() if isinstance(h, Tiles) else h
