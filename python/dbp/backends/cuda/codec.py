"""The compressed link's formats on a GPU, with the calls that the native kernels have for them."""

import cupy
import numpy as np

from ..._memory import Array
from ...bindings import _native
from .launch import Launcher, blocks, dense, single

_BLOCK, _WORD = 24, 8  # as in packing.cu


class Codec:
    def __init__(self, launch: Launcher) -> None:
        self._for_each = launch.for_each

    def pack_blocks(self, rows: int, length: int, bits: int, unit: float, values: Array) -> Array:
        size = rows * (blocks(length, _BLOCK) + _native.plane_bytes(length, bits))
        out, words = cupy.empty(size, np.uint8), rows * blocks(length, _WORD)
        self._for_each("pack_blocks", words, dense(values), out, length, bits, single(unit))
        return out

    def add_blocks(
        self, rows: int, length: int, bits: int, unit: float, packed: Array, total: Array
    ) -> None:
        given = dense(packed), dense(total), length, bits, single(unit)
        self._for_each("add_blocks", rows * length, *given)

    def pack_grams(self, users: int, groups: int, bits: int, grams: Array) -> Array:
        pairs = users * (users - 1) // 2
        size = 4 * users * groups + pairs * _native.plane_bytes(2 * groups, bits)
        out, words = cupy.empty(size, np.uint8), (users + pairs) * blocks(2 * groups, _WORD)
        self._for_each("pack_grams", words, dense(grams), out, users, groups, bits)
        return out

    def add_grams(self, users: int, groups: int, bits: int, packed: Array, total: Array) -> None:
        self._for_each("add_grams", total.size, dense(packed), dense(total), users, groups, bits)
