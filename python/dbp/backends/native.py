"""The C++ vector kernels of lib/ as a backend."""

import sys
from collections.abc import Sequence

import numpy as np

from .._memory import Array
from .._parameters import P
from ..bindings import _native
from ..model.sample_formats import SC16
from ..model.settings import Filter
from .base import UNGUARDED, Backend, Columns, Search, Uplink
from .comb import Comb
from .ofdm import FULL_SCALE, Bursts, Streams, Windows

HAS_FFTW = hasattr(_native, "demodulate")


def set_threads(threads: int = P.threads.default) -> None:
    """Sets how many threads the native kernels use. 0 is one for each usable core."""
    _native.set_threads(P.threads(threads))


def set_instruction_set(instruction_set: str = P.instruction_set.default) -> None:
    """Chooses the native kernels: auto, avx512, avx2, sse4, neon or portable, as the CPU allows."""
    _native.set_instruction_set(P.instruction_set(instruction_set))


class NativeBackend(Backend):
    name = "native"
    reads_tiles = True
    most_fused_users = sys.maxsize

    def description(self) -> str:
        return f"native, {_native.instruction_set()}, {_native.threads()} threads"

    def gram(self, h: Array, out: Array) -> None:
        _native.gram(h, out[None])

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
        flags = np.empty(out.shape[2], np.uint8) if guard else None
        _native.matched_filter(h, z, group, conjugate, out, flags)
        return UNGUARDED if flags is None else flags.view(bool)

    def energy(self, values: Array) -> Array:
        out = np.empty((len(values), values.shape[2]))
        _native.energy(values, out)
        return out

    def average(self, values: Array, group: int, out: Array) -> None:
        _native.average(values, group, out)

    def separate_comb(self, rows: Array, comb: Comb, out: Array) -> None:
        _native.separate_comb(rows, *comb, out)

    def demodulate(
        self, streams: Streams, frames: int, step: int, windows: Windows, factors: Array, out: Array
    ) -> None:
        if not HAS_FFTW:
            return super().demodulate(streams, frames, step, windows, factors, out)
        ports, lengths, starts, dtype = streams
        sums = windows.repeats, windows.group, windows.across
        plan = windows.size, windows.bins, windows.starts, *sums
        _native.demodulate(
            ports, lengths, starts, dtype == SC16, frames, step, *plan, factors[None], out
        )

    def modulate(
        self, x: Array, frames: int, bursts: Bursts, factors: Array, streams: Streams
    ) -> Array:
        if not HAS_FFTW:
            return super().modulate(x, frames, bursts, factors, streams)
        levels, grid = np.empty((frames, x.shape[1], 3)), (bursts.size, bursts.prefix, bursts.bins)
        pads = bursts.before, bursts.after
        ports, lengths, starts, dtype = streams
        _native.modulate(
            x,
            frames,
            *grid,
            factors,
            *pads,
            FULL_SCALE,
            ports,
            lengths,
            starts,
            dtype == SC16,
            levels,
        )
        return levels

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
        _native.invert(gram[None], kappa, gain, columns, out, beta, flags)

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
        _native.wiener(h, s, filters, columns, out, beta, flags, None)

    def equalize_kernel(self, h: Array, sizes: Sequence[int], uplink: Uplink) -> None:
        _native.equalize(h, sizes, uplink[:-1], uplink.group)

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
        _native.wiener(h, s, filters, columns, out, beta, flags, uplink[:-1])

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
        if any(each.antennas < len(h) for each in filters):
            return None
        beta, up = np.empty((len(filters), h.shape[2]), np.float32), uplink and uplink[:-1]
        return beta if _native.grouped(h, s, group, filters, columns, out, beta, up) else None

    def mrt_kernel(
        self, h: Array, s: Array, group: int, gain: float, out: Array, gains: Array | None
    ) -> Array | None:
        beta = np.empty(h.shape[2], np.float32)
        return beta if _native.maximum_ratio(h, s, group, gain, out, beta, gains) else None

    def whitener_kernel(
        self, gram: Array, s: Array, kappa: float, gain: float, columns: Columns, out: Array
    ) -> tuple[Array, Array]:
        beta, flags = np.empty(s.shape[2], np.float32), np.empty(s.shape[2], np.uint8)
        _native.whiten(gram[None], s, kappa, gain, columns, out, beta, flags)
        return beta, flags.view(bool)

    def search_kernel(
        self, gram: Array, users: int, noise: Array, how: Search
    ) -> tuple[Array, Array, Array]:
        (scales, shares), flags = (
            np.empty((2, users, len(noise)), np.float32),
            np.empty(len(noise), np.uint8),
        )
        _native.search(gram[None], noise.astype(np.float32), how, scales, shares, flags)
        return scales.astype(float), shares.astype(float), flags.view(bool)
