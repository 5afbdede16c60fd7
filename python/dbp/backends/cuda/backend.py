"""The CUDA kernels as a backend. What they do not cover runs as array code on CuPy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._memory import Array
from ...model.partition import antenna_slices
from ...model.settings import Filter
from ..base import UNGUARDED, Columns, Search, Uplink, any_set
from .launch import LONGEST_GRID, blocks, dense, index, single, strided
from .source import LANES, MOST_USERS, SLICES, WARP
from .transforms import TransformBackend

# The kernels' own block shapes
_GRAM_TILE, _WARPS, _WIDE_TILE, _NARROW_TILE, _TERMS = 4, 8, 8, 2, 8
_WEIGHTED, _BALANCED, _WITH_GAINS = 1, 2, 4
_BLOCKS_AT_ONCE = 160  # two on each multiprocessor of a V100


class CudaBackend(TransformBackend):
    most_fused_users = MOST_USERS

    def gram(self, h: Array, out: Array) -> None:
        users, antennas, length = h.shape
        tiles = blocks(users, _GRAM_TILE)
        grid = tiles * (tiles + 1) // 2, blocks(length, WARP)
        if grid[1] > LONGEST_GRID:
            return super().gram(h, out)
        arguments = *strided(h), dense(out), users, antennas, index(length)
        self.launch("gram", grid, (WARP, _WARPS), *arguments)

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
        (symbols, columns, length), workers = out.shape, _WARPS * SLICES
        wide = columns * blocks(symbols, _WIDE_TILE) >= workers
        items = columns * blocks(symbols, _WIDE_TILE if wide else _NARROW_TILE)
        splits = 1 if guard else min(blocks(items, workers), LONGEST_GRID)
        flags = (
            self.flags((length,), "blanked") if guard else self.scratch("unused", (1,), np.uint8)
        )
        self.launch(
            "wide_product" if wide else "narrow_product",
            (blocks(length, LANES), splits),
            (WARP, _WARPS),
            *(*strided(h), *strided(z), index(z.shape[2] > 1), *strided(out), flags),
            *(symbols, len(h), columns, index(length), group, conjugate, guard, splits),
        )
        return self.mask(flags) if guard else UNGUARDED

    def add(self, terms: Sequence[Array], out: Array) -> None:
        first, *others = map(dense, terms)
        for start in range(0, max(len(others), 1), _TERMS - 1):
            some = [first, *others[start : start + _TERMS - 1]]
            unused = [out] * (_TERMS - len(some))
            self.launch.for_each("add", out.size, *some, *unused, len(some), dense(out))
            first = out

    def energy(self, values: Array) -> Array:
        count, rows, length = values.shape
        out = self.empty((count, length), float)
        self.launch.for_each("energy", out.size, *strided(values), out, rows, index(length))
        return out

    def average(self, values: Array, group: int, out: Array) -> None:
        sizes = values.shape[1], index(values.shape[2]), group, index(out.shape[2])
        self.launch.for_each("average", out.size, *strided(values), *strided(out), *sizes)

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
        if users > MOST_USERS:
            return super().invert_kernel(gram, kappa, gain, columns, out, beta, flags)
        self.launch(
            "invert",
            (blocks(length, LANES),),
            (WARP, users),
            *(dense(gram), single(kappa), single(gain), *_passed(columns, beta)),
            *(dense(out), beta, flags, users, index(length)),
        )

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
        if len(h) > MOST_USERS or len(filters) > LONGEST_GRID:
            return super().wiener_kernel(h, s, filters, columns, out, beta, flags)
        self._fuse(h, s, 1, filters, columns, out, beta, flags[None])

    def grouped_kernel(
        self,
        h: Array,
        s: Array,
        group: int,
        filters: Sequence[Filter],
        columns: Columns,
        out: Array,
        uplink: Uplink | None,
    ) -> Array | None:
        if len(h) > MOST_USERS or len(filters) > LONGEST_GRID:
            return None
        beta = self.empty((len(filters), h.shape[2]), np.float32)
        flags = self.flags((_sharers(group, *beta.shape), *beta.shape))
        self._fuse(h, s, group, filters, columns, out, beta, flags)
        if any_set(self.mask(flags)):
            return None
        if uplink:
            self.equalize_kernel(h, [each.antennas for each in filters], uplink)
        return beta

    def _fuse(
        self,
        h: Array,
        s: Array,
        group: int,
        filters: Sequence[Filter],
        columns: Columns,
        out: Array,
        beta: Array,
        flags: Array,
    ) -> None:
        sharers, clusters, groups = flags.shape
        self.launch(
            "fused",
            (blocks(groups, LANES), clusters, sharers),
            (WARP, len(h)),
            *(*strided(h), *strided(s), self.constant(_table, *filters), *_passed(columns, beta)),
            *(*strided(out), beta, flags, clusters, len(h), len(s)),
            *(group, blocks(group, sharers), index(groups), index(s.shape[2])),
        )

    def search_kernel(
        self, gram: Array, users: int, noise: Array, how: Search
    ) -> tuple[Array, Array, Array] | None:
        if users > MOST_USERS:
            return None
        (scales, shares), flags = self.empty((2, users, len(noise)), float), self.flags(noise.shape)
        self.launch(
            "search",
            (blocks(len(noise), LANES),),
            (WARP, users),
            *(dense(gram), dense(noise), how.sum_rate, how.steps, how.levelling_steps),
            *map(single, (how.least_scaled_gain, *how.doubts)),
            *(scales, shares, flags, users, index(len(noise))),
        )
        return scales, shares, self.mask(flags)

    def equalize_kernel(self, h: Array, sizes: Sequence[int], uplink: Uplink) -> None:
        (users, length), group, groups = uplink.sinr.shape, uplink.group, h.shape[2]
        sharers = _sharers(group, 1, groups)
        table = self.constant(_table, *(Filter(size, uplink.regulariser, 1) for size in sizes))
        self.launch(
            "equalize",
            (blocks(groups, LANES), 1, sharers),
            (WARP, users),
            *(*strided(h), *strided(uplink.y), table, len(sizes), single(uplink.kappa)),
            *(uplink.averaged, dense(uplink.out), dense(uplink.sinr), uplink.flags),
            *(users, len(uplink.y), group, blocks(group, sharers), index(groups), index(length)),
        )

    def duplex_kernel(
        self,
        h: Array,
        s: Array,
        filters: Sequence[Filter],
        columns: Columns,
        out: Array,
        beta: Array,
        flags: Array,
        uplink: Uplink,
    ) -> None:
        """As two kernels, each with a Gram matrix of its own."""
        self.wiener_kernel(h, s, filters, columns, out, beta, flags)
        self.equalize_kernel(h, [each.antennas for each in filters], uplink)


def _sharers(group: int, clusters: int, groups: int) -> int:
    """The blocks that share a group's subcarriers. Each inverts anew, so few do."""
    wanted = blocks(_BLOCKS_AT_ONCE, blocks(groups, LANES) * clusters)
    return blocks(group, blocks(group, wanted))


def _passed(columns: Columns, unused: Array) -> tuple[Any, ...]:
    weights, balanced, gains = columns
    options = _WEIGHTED * (weights is not None) + _BALANCED * balanced
    options += _WITH_GAINS * (gains is not None)
    return *(unused if each is None else dense(each) for each in (weights, gains)), options


def _table(*filters: Filter) -> Array:
    starts = [own.start for own in antenna_slices([each.antennas for each in filters])]
    rows = ((start, *each) for start, each in zip(starts, filters, strict=True))
    return np.array([[single(value) for value in row] for row in rows])
