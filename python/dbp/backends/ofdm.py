"""Between a radio's sample buffers and rows of subcarriers, for several frames in one step.

This is the array code, and the reference for the native steps and the GPU's. Frames lie side by
side on the subcarrier axis. The transforms are not normalised: the factors carry every constant.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._memory import Array, view
from ..model.sample_formats import FC32, as_complex, put_samples

FULL_SCALE = 1 - 2**-16  # still below 1 after rounding
ENERGY, PEAK, CLIPPED = range(3)  # the last axis of what `modulate` returns


class Streams(NamedTuple):
    """A place in each antenna's buffer. A port is an array, or GNU Radio's pointer to one."""

    ports: list[Any]
    lengths: list[int]
    starts: list[int]
    dtype: Any = FC32  # of all ports

    def of_ports(self, own: slice) -> "Streams":
        return Streams(self.ports[own], self.lengths[own], self.starts[own], self.dtype)

    def silenced(self, ports: Iterable[int], zeros: Array) -> "Streams":
        changed = Streams(list(self.ports), list(self.lengths), list(self.starts), self.dtype)
        for port in ports:
            changed.ports[port], changed.lengths[port], changed.starts[port] = zeros, len(zeros), 0
        return changed

    def waves(self, end: int, first: int = 0) -> list[Array]:
        """Those samples from each port's start, as complex numbers."""
        return [as_complex(each[first:end]) for each in self._arrays()]

    def write(self, waves: Array) -> None:
        for port, samples in zip(self._arrays(), waves, strict=True):
            put_samples(port[: len(samples)], samples)

    def _arrays(self) -> list[Array]:
        size = np.dtype(self.dtype).itemsize
        return [
            (
                port
                if isinstance(port, np.ndarray)
                else view(port, (length,), self.dtype, size * length)
            )[start:]
            for port, length, start in zip(self.ports, self.lengths, self.starts, strict=True)
        ]


@dataclass(frozen=True)
class Windows:
    """The FFTs of one frame. Each `repeats` of them in a row are summed into one row."""

    size: int
    bins: Array  # int32, of each subcarrier
    starts: tuple[int, ...]
    repeats: int = 1
    group: int = 1  # subcarriers that are averaged
    across: bool = False  # end with an inverse DFT across the rows

    @property
    def rows(self) -> int:
        return len(self.starts) // self.repeats

    @property
    def groups(self) -> int:
        return -(-len(self.bins) // self.group)

    @property
    def span(self) -> int:
        return max(self.starts) + self.size


@dataclass(frozen=True)
class Bursts:
    """OFDM symbols with their prefixes, and zeros before and after them."""

    size: int
    bins: Array
    prefix: int
    before: int = 0
    after: int = 0

    def length(self, symbols: int) -> int:
        return self.before + symbols * (self.prefix + self.size) + self.after


def demodulate(
    average: Callable[[Array, int, Array], None],
    streams: Streams,
    frames: int,
    step: int,
    windows: Windows,
    factors: Array,
    out: Array,
) -> None:
    antennas = len(streams.ports)
    firsts = np.add.outer(windows.starts, step * np.arange(frames))
    waves = np.stack(
        [
            np.lib.stride_tricks.sliding_window_view(samples, windows.size)[firsts]
            for samples in streams.waves((frames - 1) * step + windows.span)
        ],
        1,
    )
    with np.errstate(all="ignore"):
        spectra = np.fft.fft(waves)[..., windows.bins]
        rows = spectra.reshape(windows.rows, windows.repeats, antennas, frames, -1).sum(1)
        rows *= factors[:, None]
        if windows.across:
            rows = np.fft.ifft(rows, axis=0) * windows.rows
        rows = np.ascontiguousarray(rows, np.complex64).reshape(-1, frames, len(windows.bins))
    if windows.group > 1:
        full, rows = rows, np.empty((len(rows), frames, windows.groups), np.complex64)
        average(full, windows.group, rows)
    out[...] = rows.reshape(out.shape)


def modulate(x: Array, frames: int, bursts: Bursts, factors: Array, streams: Streams) -> Array:
    symbols, antennas, _ = x.shape
    spectra = np.zeros((symbols, antennas, frames, bursts.size), np.complex64)
    with np.errstate(all="ignore"):
        used = x.reshape(symbols, antennas, frames, -1)[..., : len(bursts.bins)]
        spectra[..., bursts.bins] = used * factors
        waves = (np.fft.ifft(spectra) * bursts.size).astype(np.complex64)
        magnitudes = abs(waves)
        over = ~(magnitudes <= FULL_SCALE)
        waves = np.where(over, waves * (FULL_SCALE / magnitudes), waves)
        waves = np.where(np.isfinite(waves), waves, 0)
        measures = (abs(waves) ** 2).sum((0, 3)), magnitudes.max((0, 3)) ** 2, over.sum((0, 3))
    host = np.ascontiguousarray(waves.transpose(1, 2, 0, 3))
    host = np.concatenate([host[..., bursts.size - bursts.prefix :], host], 3)
    pads = (0, 0), (0, 0), (bursts.before, bursts.after)
    host = np.pad(host.reshape(antennas, frames, -1), pads).reshape(antennas, -1)
    streams.write(host)
    return np.stack([each.astype(float) for each in measures]).T
