"""The OFDM steps on a GPU: samples go up in one copy, and bursts come down in one."""

from itertools import accumulate
from typing import Any

import numpy as np

from ..._memory import Array, DeviceArray
from ..comb import Comb
from ..ofdm import CLIPPED, ENERGY, FULL_SCALE, PEAK, Bursts, Streams, Windows
from .device import DeviceBackend
from .launch import dense, index, single, strided
from .outbox import pinned
from .source import LANES, WARP

_WARPS = 8


class TransformBackend(DeviceBackend):
    def __init__(self, device: int) -> None:
        super().__init__(device)
        self._inbox = np.zeros(0, np.uint8)
        self._plans: dict[tuple[int, int], Any] = {}

    def bring(
        self, streams: Streams, frames: int, step: int, span: int, symbols: Array
    ) -> tuple[Streams, Array]:
        """The streams that it returns have an array [B,frames,span] in place of their ports."""
        shape = len(streams.ports), frames, span
        cut = shape[0] * frames * span
        if self._uploading:
            self.wait()
        if len(self._inbox) < (size := 8 * (cut + symbols.size)):
            self._inbox = pinned(size)
        host = self._inbox[:size].view(np.complex64)
        waves = streams.waves((frames - 1) * step + span)
        for out, samples in zip(host[:cut].reshape(shape), waves, strict=True):
            out[...] = np.ndarray(shape[1:], np.complex64, samples, 0, (8 * step, 8))
        host[cut:] = symbols.reshape(-1)
        both = self.scratch("inbox", host.shape)
        self.copy_to_device(host, both)
        self._uploading = True
        ports: Any = both[:cut].reshape(shape)
        return streams._replace(ports=ports), both[cut:].reshape(symbols.shape)

    def demodulate(
        self, streams: Streams, frames: int, step: int, windows: Windows, factors: Array, out: Array
    ) -> None:
        if isinstance(streams.ports, list):
            streams, _ = self.bring(streams, frames, step, windows.span, np.zeros(0))
        samples: DeviceArray = streams.ports
        count, each, size = len(windows.starts), len(samples) * frames, windows.size
        waves = self._waves(count * len(samples), frames, size)
        starts = self.constant(_numbers, *windows.starts)
        self.launch.for_each(
            "cut_windows", count * each * size, *strided(samples), starts, waves, frames, each, size
        )
        self._transform(waves, inverse=False)
        rows = self.scratch("rows", out.shape) if windows.across else dense(out)
        bins = self._kept(windows.bins)
        sizes = windows.repeats, frames, each, size, len(bins), windows.group, windows.groups
        self.launch.for_each("pick_bins", out.size, waves, bins, dense(factors), rows, *sizes)
        if windows.across:
            self.estimate(rows, self.constant(_inverse_dft, windows.rows), out)

    def separate_comb(self, rows: Array, comb: Comb, out: Array) -> None:
        (spacing, groups, taps), band = comb.teeth.shape, len(comb.paired)
        grid = len(out), rows.shape[2] // band, len(comb.sizes)
        tables = comb.paired, comb.teeth, comb.kinds, comb.distances, comb.weights
        ends = self.constant(_numbers, *accumulate(comb.sizes))
        sizes = rows.shape[1], grid[1], band, groups, spacing, taps
        arrays = dense(rows), ends, *map(self._kept, tables), dense(out)
        self.launch("separate_comb", grid, (WARP, _WARPS), *arrays, *sizes)

    def modulate(
        self, x: Array, frames: int, bursts: Bursts, factors: Array, streams: Streams
    ) -> Array:
        (symbols, antennas, width), size = x.shape, bursts.size
        count, waves = antennas * frames * symbols, self._waves(antennas * symbols, frames, size)
        carriers = self.constant(_carriers, bursts.bins.tobytes(), size)
        sizes = symbols, frames, index(width // frames), size
        self.launch.for_each(
            "fill_bins", count * size, *strided(x), carriers, factors, waves, *sizes
        )
        self._transform(waves, inverse=True)
        samples = self.outgoing((antennas, frames * bursts.length(symbols)))
        levels = self.outgoing((antennas, frames, symbols * LANES, 3), np.float32)
        grid = symbols, size, bursts.prefix, bursts.before, bursts.after, single(FULL_SCALE)
        self.launch("finish_bursts", (count,), (WARP, _WARPS), waves, samples, levels, *grid)
        self.fetch()
        streams.write(self._fetched(samples))
        parts, found = self._fetched(levels).swapaxes(0, 1), np.empty((frames, antennas, 3))
        found[..., [ENERGY, CLIPPED]] = parts[..., [ENERGY, CLIPPED]].sum(2, float)
        found[..., PEAK] = parts[..., PEAK].max(2)
        return found

    def _kept(self, table: Array) -> Array:
        return self.constant(_table, table.tobytes(), table.dtype)

    def _waves(self, each_frame: int, frames: int, size: int) -> Array:
        """With room for a power of two of frames, so that a few plans serve every call."""
        return self.scratch("waves", (each_frame << (frames - 1).bit_length(), size))

    def _transform(self, waves: Array, inverse: bool) -> None:
        """In place, and not normalised. CuPy's own cache of plans is lost between calls."""
        from cupy.cuda import cufft

        count, size = key = waves.shape[0], waves.shape[1]
        if key not in self._plans:
            self._plans[key] = cufft.Plan1d(size, cufft.CUFFT_C2C, count)
        self._plans[key].fft(waves, waves, cufft.CUFFT_INVERSE if inverse else cufft.CUFFT_FORWARD)


def _table(data: bytes, dtype: Any) -> Array:
    return np.frombuffer(data, dtype)


def _numbers(*values: int) -> Array:
    return np.array(values, np.int32)


def _carriers(bins: bytes, size: int) -> Array:
    """Each bin's subcarrier, or -1."""
    carriers = np.full(size, -1, np.int32)
    used = np.frombuffer(bins, np.int32)
    carriers[used] = np.arange(len(used))
    return carriers


def _inverse_dft(rows: int) -> Array:
    return np.fft.fft(np.eye(rows)).conj().astype(np.complex64)[:, :, None]
