"""Draws TR 38.901's profiles for a planar array of isotropic antennas, half a wavelength apart."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._memory import Array, aligned_empty
from .._random import Draw, gaussian
from ..backends.native import NativeBackend
from .channel_models import ChannelModel
from .profiles import RAY_OFFSETS, Profile, profile

_kernels = NativeBackend()
_CLUSTERS_AT_ONCE = 2048  # so that their rays stay in the cache


@dataclass(frozen=True)
class StandardChannel(ChannelModel):
    """In each slot, each user's profile is turned to a new direction within the `sector`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cell.antennas % self.array_rows:
            raise ValueError(
                f"array_rows is {self.array_rows}, which does not divide the {self.cell.antennas} "
                "antennas"
            )
        if self.correlation and self._has_rays:
            raise ValueError(f"the rays of {self.channel} set its correlation, so leave that out")

    @property
    def _profile(self) -> Profile:
        return profile(self.channel)

    @property
    def _has_rays(self) -> bool:
        return self.channel.startswith("cdl")

    @cached_property
    def _taps(self) -> tuple[Array, Array]:
        return self._profile.delays, self._profile.powers

    def _draw(self, fading: Draw, slot: int, antennas: slice, out: Array) -> None:
        band, count = self.cell.subcarriers, len(self._profile.delays)
        step = max(1, _CLUSTERS_AT_ONCE // (count * len(out)))
        for first in range(0, out.shape[2] // band, step):
            part = out[..., first * band : (first + step) * band]
            draw = self._clustered if self._has_rays else self._tapped
            taps = draw(fading, slot + first, part.shape[2] // band, antennas)
            part[...] = (taps.reshape(-1, count) @ self._tap_responses).reshape(part.shape)

    def _tapped(self, fading: Draw, slot: int, slots: int, antennas: slice) -> Array:
        """[U,B_c,slots,taps], each of unit power."""
        users, count, size = (
            self.cell.users,
            len(self._profile.delays),
            antennas.stop - antennas.start,
        )
        taps = gaussian(
            self.seed, fading, (users, size, slots * count), slot * count, antennas.start
        )
        self._correlate_clusters(taps, antennas)
        taps = taps.reshape(users, size, slots, count)
        for tap in np.flatnonzero(self._profile.specular):
            # The row after the last antenna's
            start = gaussian(self.seed, fading, (users, 1, slots), slot, self.cell.antennas)
            columns = np.arange(antennas.start, antennas.stop)[:, None] // self.array_rows
            sines = np.sin(self._directions(slot, slots))[:, None]
            taps[..., tap] = _turn(np.angle(start) + np.pi * columns * sines)
        return taps

    def _clustered(self, fading: Draw, slot: int, slots: int, antennas: slice) -> Array:
        """The same, as the sums of each cluster's rays."""
        found, users, rays = self._profile, self.cell.users, len(RAY_OFFSETS)
        shape = rays, users, slots, len(found.delays)
        flat, column = (rays, users, slots * shape[3]), slot * shape[3]
        coupling = gaussian(self.seed, Draw.RAYS, flat, column).real.argsort(0).reshape(shape)
        zeniths = np.float32(found.zeniths + found.zenith_spreads * RAY_OFFSETS[coupling])
        azimuths = found.azimuths + found.azimuth_spreads * RAY_OFFSETS[:, None, None, None]
        azimuths = azimuths.astype(np.float32) + self._directions(slot, slots)[..., None]
        gains = _turn(np.angle(gaussian(self.seed, fading, flat, column))).reshape(shape)
        gains[1:, ..., found.specular] = 0
        gains *= np.where(found.specular, 1, rays**-0.5).astype(np.float32)
        across, up = (
            _turn(np.float32(np.pi) * each).reshape(rays, -1)
            for each in (np.sin(zeniths) * np.sin(azimuths), np.cos(zeniths))
        )
        taps = self._on_array(gains.reshape(rays, -1), across, up)[antennas]
        return taps.reshape(-1, *shape[1:]).swapaxes(0, 1)

    def _on_array(self, gains: Array, across: Array, up: Array) -> Array:
        """Sums [rays,n] for each antenna -> [B,n]. Antennas count up a column, and then across.

        A ray's phases are a block's own times those within any block, so the sum is one product.
        """
        rows, columns = self.array_rows, self.cell.antennas // self.array_rows
        width = min(columns, max(1, round(math.sqrt(columns / rows))))
        within = _powers(across, width + 1)
        blocks = gains * _powers(within[-1], -(-columns // width))
        inner = (within[:-1, None] * _powers(up, rows)).reshape(-1, *gains.shape)
        out = aligned_empty((len(blocks), len(inner), gains.shape[1]))
        _kernels.matched_filter(inner.swapaxes(0, 1), blocks, out, conjugate=False)
        return out.reshape(-1, gains.shape[1])

    def _directions(self, slot: int, slots: int) -> Array:
        """[U,slots], in radians from broadside. A Gaussian number's angle is uniform."""
        normal = gaussian(self.seed, Draw.LARGE_SCALE, (self.cell.users, 1, slots), slot)
        return np.angle(normal[:, 0]) * np.float32(self.sector / 360)


def _turn(angles: Array) -> Array:
    """exp(j angles). NumPy's real functions are vectorised, and its complex one is not."""
    out, angles = np.empty(angles.shape, np.complex64), angles.astype(np.float32, copy=False)
    out.real, out.imag = np.cos(angles), np.sin(angles)
    return out


def _powers(base: Array, count: int) -> Array:
    out = np.ones((count, *base.shape), base.dtype)
    for power in range(1, count):
        np.multiply(out[power - 1], base, out=out[power])
    return out
