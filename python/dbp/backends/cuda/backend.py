"""The CUDA kernels as a backend. What they do not cover runs as array code on CuPy."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import cupy
import numpy as np

from ..._memory import Array, DeviceArray
from ..array import ArrayBackend
from ..base import PLAIN, UNGUARDED, Columns, Filter, antenna_slices
from .source import KERNELS, compile_options, source_text

# The kernels' own block shapes
_WARP, _LANES, _SYMBOL_TILE, _GRAM_TILE, _GRAM_SLICES, _PRODUCT_WARPS = 32, 8, 8, 4, 8, 4
_COLUMNS_PER_THREAD = {"matched_filter": 4, "estimate": 2, "whiten": 1}
_MOST_USERS_IN_REGISTERS = 32
_LONGEST_GRID = 65_535  # along y and z
# One filter over more antennas per user than this gets more threads from the separate kernels.
_WIDEST_FUSED = 4


@cache
def _module(name: str, users: int) -> Any:
    return cupy.RawModule(code=source_text(name), options=compile_options(users))


@cache
def _kernel(name: str, users: int, device: int) -> Any:
    return _module(KERNELS[name], users).get_function(name)


def _blocks(count: int, size: int) -> int:
    return -(-count // size)


def _steps(array: Array) -> tuple[np.int64, ...]:
    """A raw kernel sees no strides, so those of the leading axes go beside the pointer."""
    if array.shape[-1] > 1 and array.strides[-1] != array.itemsize:
        raise ValueError("a kernel's array must be contiguous along its last axis")
    return tuple(np.int64(stride // array.itemsize) for stride in array.strides[:-1])


def _dense(*arrays: Array) -> bool:
    return all(array.flags.c_contiguous for array in arrays)


def _float(value: float) -> np.float32:
    with np.errstate(over="ignore"):
        return np.float32(value)


class CudaBackend(ArrayBackend):
    """Each instance has a stream of its own. Scalars go to a kernel as NumPy types of its size."""

    name = "cupy"
    xp = cupy
    on_device = True

    def __init__(self, device: int) -> None:
        super().__init__()
        self.device = cupy.cuda.Device(device)
        with cupy.cuda.Device(device):
            self._stream = cupy.cuda.Stream(non_blocking=True)
        self._pinned: dict[str, Array] = {}
        self._filters: tuple[tuple[Filter, ...], DeviceArray] = ((), None)

    def description(self) -> str:
        name = cupy.cuda.runtime.getDeviceProperties(self.device.id)["name"].decode()
        return f"cupy {cupy.__version__} on GPU {self.device.id}, {name}"

    @contextmanager
    def active(self) -> Iterator[None]:
        """Work starts after what the caller has queued, and is complete on leaving."""
        with cupy.cuda.Device(self.device.id):
            self._stream.wait_event(cupy.cuda.get_current_stream().record())
            with self._stream:
                yield
                self._stream.synchronize()

    def empty(self, shape: tuple[int, ...], dtype: Any = np.complex64) -> Array:
        return cupy.empty(shape, dtype)

    def upload(self, host: Array) -> Array:
        return cupy.asarray(np.ascontiguousarray(host))

    def download(self, array: DeviceArray) -> Array:
        return array.get()

    def pinned(self, name: str, like: Array) -> Array:
        """A page-locked host array that is kept. Only from such memory are copies asynchronous."""
        if name not in self._pinned:
            memory = cupy.cuda.alloc_pinned_memory(like.nbytes)
            self._pinned[name] = np.frombuffer(memory, like.dtype, like.size).reshape(like.shape)
        return self._pinned[name]

    def copy_to_device(self, name: str, host: Array, out: DeviceArray) -> None:
        staging = self.pinned(name, host)
        staging[...] = host
        out.set(staging, self._stream)

    def copy_to_host(self, name: str, array: DeviceArray, out: Array) -> None:
        staging = self.pinned(name, out)
        array.get(self._stream, out=staging)
        self._stream.synchronize()
        out[...] = staging

    def gram(self, h: Array, out: Array) -> None:
        users, antennas, length = h.shape
        tiles = _blocks(users, _GRAM_TILE)
        grid = (tiles * (tiles + 1) // 2, _blocks(length, _WARP))
        if grid[1] > _LONGEST_GRID or not _dense(out):
            return super().gram(h, out)
        self._launch(
            "gram",
            users,
            grid,
            (_WARP, _GRAM_SLICES),
            h,
            *_steps(h),
            out,
            np.int32(antennas),
            np.int64(length),
        )

    def matched_filter(
        self,
        h: Array,
        z: Array,
        out: Array,
        *,
        group: int = 1,
        conjugate: bool = True,
        guard: bool = False,
    ) -> Array:
        return self._product("matched_filter", h, z, out, group, conjugate, guard)

    def estimate(self, received: Array, combiner: Array, out: Array) -> None:
        self._product("estimate", received, combiner, out, 1, conjugate=False, guard=False)

    def whiten(self, matrix: Array, s: Array, out: Array, group: int = 1) -> Array:
        return self._product("whiten", matrix, s, out, group, conjugate=True, guard=True)

    def _product(
        self, name: str, h: Array, z: Array, out: Array, group: int, conjugate: bool, guard: bool
    ) -> Array:
        symbols, columns, length = out.shape
        block = (_WARP, _PRODUCT_WARPS)
        grid = (
            _blocks(length, _WARP),
            _blocks(columns, _PRODUCT_WARPS * _COLUMNS_PER_THREAD[name]),
            _blocks(symbols, _SYMBOL_TILE),
        )
        if max(grid[1:]) > _LONGEST_GRID:
            return super().matched_filter(h, z, out, group=group, conjugate=conjugate, guard=guard)
        flags = cupy.zeros(length, bool) if guard else self.scratch("unused flags", (1,), bool)
        results = (out, *_steps(out), flags, np.int32(symbols), np.int32(columns), np.int64(length))
        operands = (h, *_steps(h), z, *_steps(z), np.int64(z.shape[2] > 1))
        self._launch(
            name,
            len(h),
            grid,
            block,
            *operands,
            *results,
            *map(np.int32, (group, conjugate, guard)),
        )
        if not guard:
            return UNGUARDED
        self._launch("blank", len(h), grid[:1], block, *results)
        return flags

    def invert_kernel(
        self,
        gram: Array,
        kappa: float,
        gain: float,
        columns: Columns,
        out: Array,
        beta: Array,
        flags: Array,
    ) -> None:
        users, _, length = out.shape
        if (
            users > _MOST_USERS_IN_REGISTERS
            or not _dense(gram, out)
            or columns.balanced
            or columns.gains is not None
        ):
            return super().invert_kernel(gram, kappa, gain, columns, out, beta, flags)
        arguments = (gram, _float(kappa), _float(gain), out, beta, flags, np.int64(length))
        self._launch("invert", users, (_blocks(length, _LANES),), _solver_block(users), *arguments)

    def wiener_kernel(
        self,
        h: Array,
        s: Array,
        filters: Sequence[Filter],
        columns: Columns,
        out: Array,
        beta: Array,
        flags: Array,
    ) -> None:
        users, antennas, length = h.shape
        narrow = any(each.antennas < users for each in filters)
        if (
            users > _MOST_USERS_IN_REGISTERS
            or narrow
            or len(filters) > _LONGEST_GRID
            or not _dense(s)
            or columns.balanced
            or columns.gains is not None
        ):
            return super().wiener_kernel(h, s, filters, columns, out, beta, flags)
        weights = columns.weights
        if len(filters) == 1 and weights is None and antennas > _WIDEST_FUSED * users:
            gram = self.scratch("own gram", (users * (users + 1) // 2, length))
            matrix, z = (
                self.scratch("own inverse", (users, users, length)),
                self.scratch("own z", s.shape),
            )
            self.gram(h, gram)
            self.invert_kernel(
                gram, filters[0].kappa, filters[0].gain, PLAIN, matrix, beta[0], flags[0]
            )
            flags[0] |= self.whiten(matrix, s, z) | self.matched_filter(h, z, out, guard=True)
            return None
        self._launch(
            "fused",
            users,
            (_blocks(length, _LANES), len(filters)),
            _solver_block(users),
            *(h, *_steps(h), s, self._table(filters)),
            *(beta if weights is None else weights, np.int32(weights is not None)),
            *(out, *_steps(out), beta, flags, np.int32(len(s)), np.int64(length)),
        )

    def _table(self, filters: Sequence[Filter]) -> Array:
        """Uploaded only when a setting changes."""
        if self._filters[0] != tuple(filters):
            starts = [own.start for own in antenna_slices([each.antennas for each in filters])]
            table = [
                [_float(value) for value in (start, *each)]
                for start, each in zip(starts, filters, strict=True)
            ]
            self._filters = (tuple(filters), self.upload(np.array(table)))
        return self._filters[1]

    def _launch(
        self, name: str, users: int, grid: tuple[int, ...], block: tuple[int, ...], *arguments: Any
    ) -> None:
        _kernel(name, users, self.device.id)(grid, block, arguments)


def _solver_block(users: int) -> tuple[int, int]:
    rows_per_warp = _WARP // _LANES
    return _LANES, _blocks(users, rows_per_warp) * rows_per_warp
