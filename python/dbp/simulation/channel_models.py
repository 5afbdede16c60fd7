"""Random channels. A seed fixes each slot's channel, whichever antennas are drawn, and by whom."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._memory import Array
from .._parameters import P, check_fields
from .._random import Draw, fill_gaussian, gaussian
from ..model.cell import Cell
from ..model.partition import antenna_slices

_SUBCARRIER_SPACING_HZ = 15e3
_TAPS = 24
_TAPS_PER_SPREAD = 3
_PATH_LOSS_EXPONENT = 3.67  # 3GPP's urban microcell without line of sight
_CLUSTER_HEIGHT_M = 10.0


@dataclass(frozen=True)
class ChannelModel:
    cell: Cell
    channel: str = P.channel.default
    seed: int = P.seed.default
    delay_spread: float = P.delay_spread.default
    shadowing: float = P.shadowing.default
    area: float = P.area.default
    correlation: float = P.correlation.default
    spacing: float | None = P.spacing.default
    array_rows: int = P.array_rows.default
    sector: float = P.sector.default

    def __post_init__(self) -> None:
        check_fields(self)

    def draw(self, slot: int, antennas: slice, out: Array) -> None:
        """Fills out[U,B_c,slots·N] with consecutive slots, for whole clusters."""
        self._draw(Draw.FADING, slot, antennas, out)

    def report(self) -> dict[str, Any]:
        """Only a file has something to tell."""
        return {}

    def identity(self, slot: int) -> int:
        """Each slot has a channel of its own."""
        return slot

    def draw_change(self, slot: int, antennas: slice, out: Array) -> None:
        """Other fading for the same users, into which those slots' channels turn with time."""
        self._draw(Draw.AGING, slot, antennas, out)

    def _draw(self, fading: Draw, slot: int, antennas: slice, out: Array) -> None:
        band = self.cell.subcarriers
        slots = out.shape[2] // band
        if self.channel == "multipath":
            shape = (*out.shape[:2], slots * _TAPS)
            taps = gaussian(self.seed, fading, shape, slot * _TAPS, antennas.start)
            np.matmul(taps.reshape(-1, _TAPS), self._tap_responses, out=out.reshape(-1, band))
        else:
            fill_gaussian(self.seed, fading, out, slot * band, first_row=antennas.start)
        self._correlate_clusters(out, antennas)
        if self.channel in ("shadowing", "cell-free"):
            for cluster, own in self._clusters_in(out, antennas):
                own *= self._amplitudes(cluster, slot, slots).repeat(2 * band, 1)[:, None]

    def _clusters_in(self, h: Array, antennas: slice) -> Iterator[tuple[int, Array]]:
        """As real numbers."""
        for cluster, own in enumerate(antenna_slices(self.cell.sizes)):
            if antennas.start < own.stop <= antennas.stop:
                part = h[:, own.start - antennas.start : own.stop - antennas.start]
                yield cluster, part.view(np.float32)

    def _correlate_clusters(self, h: Array, antennas: slice) -> None:
        """A cluster's antennas i and j get the correlation r^|i - j|."""
        for _, own in self._clusters_in(h, antennas) if self.correlation else ():
            for antenna in range(1, own.shape[1]):
                own[:, antenna] *= math.sqrt(1 - self.correlation**2)
                own[:, antenna] += self.correlation * own[:, antenna - 1]

    @cached_property
    def _taps(self) -> tuple[Array, Array]:
        """Their delays in delay spreads, and their powers, which decay exponentially."""
        steps = np.arange(_TAPS)
        powers = np.exp(-steps / _TAPS_PER_SPREAD)
        powers /= powers.sum()
        return steps / math.sqrt(powers @ steps**2 - (powers @ steps) ** 2), powers

    @cached_property
    def _tap_responses(self) -> Array:
        """[taps,N], for taps of unit power."""
        delays, powers = self._taps
        frequencies = np.arange(self.cell.subcarriers) * (self.spacing or _SUBCARRIER_SPACING_HZ)
        turns = np.exp(-2j * np.pi * np.outer(delays * self.delay_spread * 1e-9, frequencies))
        return (np.sqrt(powers)[:, None] * turns).astype(np.complex64)

    def _amplitudes(self, cluster: int, slot: int, slots: int) -> Array:
        """[U,slots]. Users are dropped anew in each slot."""
        shape = (self.cell.users, 1, slots)
        normal = math.sqrt(2) * gaussian(self.seed, Draw.LARGE_SCALE, shape, slot, 2 + cluster).real
        gains = 10 ** (self.shadowing * normal[:, 0].astype(float) / 10)
        if self.channel == "cell-free":
            # A Gaussian number's angle is uniform.
            east, north = (
                np.angle(gaussian(self.seed, Draw.LARGE_SCALE, shape, slot, row)[:, 0])
                / (2 * np.pi)
                for row in (0, 1)
            )
            gains *= self._path_gain(cluster, east + 1j * north) / self._median_gain
        return np.sqrt(gains).astype(np.float32)

    def _path_gain(self, cluster: int, places: Array) -> Array:
        """Clusters stand on a grid. Places are in a unit square around 0."""
        count = len(self.cell.sizes)
        columns = math.ceil(math.sqrt(count))
        row, column = divmod(cluster, columns)
        in_row = min(columns, count - row * columns)
        site = complex(
            (column + 0.5) / in_row - 0.5, (row + 0.5) / math.ceil(count / columns) - 0.5
        )
        distances = np.hypot(abs(places - site) * self.area, _CLUSTER_HEIGHT_M).astype(float)
        return distances**-_PATH_LOSS_EXPONENT

    @cached_property
    def _median_gain(self) -> float:
        """The median over the area of a place's path gain, averaged over all antennas."""
        line = (np.arange(100) + 0.5) / 100 - 0.5
        places = line[:, None] + 1j * line
        gains = sum(size * self._path_gain(c, places) for c, size in enumerate(self.cell.sizes))
        return float(np.median(gains)) / self.cell.antennas
