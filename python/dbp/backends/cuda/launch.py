"""Compiles the kernels, and gives them their arguments."""

from functools import cache
from typing import Any

import cupy
import numpy as np

from ..._memory import Array
from .source import FLAT, KERNELS, MOST_USERS, SLICES, SOLVERS, compile_options, source_text

LONGEST_GRID = 65_535  # along y and z


@cache
def _module(name: str, options: tuple[str, ...], device: int) -> Any:
    return cupy.RawModule(code=source_text(name), options=options)


@cache
def _kernel(name: str, users: int, device: int) -> Any:
    return _module(KERNELS[name], compile_options(users), device).get_function(name)


class Launcher:
    """For one device, which must be current. A Python int goes to a kernel as a 32-bit one."""

    def __init__(self, device: int) -> None:
        self._device = device

    def compile_for(self, users: int) -> None:
        """Every kernel, for that many users or fewer."""
        for name, file in KERNELS.items():
            sizes = range(1, min(users, MOST_USERS) + 1, SLICES) if file in SOLVERS else [0]
            for size in sizes:
                _kernel(name, size, self._device)

    def __call__(
        self, name: str, grid: tuple[int, ...], block: tuple[int, ...], *arguments: Any
    ) -> None:
        users = block[1] if KERNELS[name] in SOLVERS else 0
        passed = tuple(np.int32(each) if isinstance(each, int) else each for each in arguments)
        _kernel(name, users, self._device)(grid, block, passed)

    def for_each(self, name: str, size: int, *arguments: Any) -> None:
        """With a thread for each of `size` results. That number is the kernel's last argument."""
        self(name, (blocks(size, FLAT),), (FLAT,), *arguments, index(size))


def blocks(count: int, size: int) -> int:
    return -(-count // size)


def index(value: int) -> np.int64:
    return np.int64(value)


def single(value: float) -> np.float32:
    with np.errstate(over="ignore"):
        return np.float32(value)


def strided(array: Array) -> tuple[Any, ...]:
    """A raw kernel sees no strides, so those of the leading axes go beside the pointer."""
    if array.shape[-1] > 1 and array.strides[-1] != array.itemsize:
        raise ValueError("a kernel's array must be contiguous along its last axis")
    return (array, *(index(stride // array.itemsize) for stride in array.strides[:-1]))


def dense(array: Array) -> Array:
    if not array.flags.c_contiguous:
        raise ValueError("this array of a kernel must be contiguous")
    return array
