"""Draws a cell-free network's layout and fades, as in Demir, Björnson and Sanguinetti's book."""

import math
from dataclasses import dataclass

import numpy as np

from .._memory import Array, require_memory
from .._parameters import P, check_fields
from .._random import Draw, gaussian, generator
from ..model.cellfree_layout import Layout, matrix_power

_HEIGHT_M = 10.0
_GAIN_AT_1_M_DB, _DB_A_DECADE = -30.5, 36.7
_NOISE_DBM = -174 + 10 * math.log10(20e6) + 7
_SHADOWING_DB, _HALVING_DISTANCE_M = 4.0, 9.0
_REACH = 5.5  # deviations, over which the scattering is integrated


@dataclass(frozen=True)
class Deployment:
    """The defaults are the book's."""

    access_points: int = P.access_points.default
    ap_antennas: int = P.ap_antennas.default
    users: int = 40
    side: float = P.side.default
    angular_spread: float = P.angular_spread.default
    user_power_mw: float = P.user_power_mw.default
    ap_power_mw: float = P.ap_power_mw.default
    tau_c: int = P.tau_c.default
    tau_p: int = P.tau_p.default

    def __post_init__(self) -> None:
        check_fields(self)
        size = 16 * self.access_points * self.users * (12 * self.ap_antennas**2 + 4 * self.users)
        require_memory(size, "this layout", "use fewer access points, antennas or users")

    def draw(self, rng: np.random.Generator) -> Layout:
        aps, users = (
            rng.random((n, 2)) @ [self.side, 1j * self.side]
            for n in (self.access_points, self.users)
        )
        offsets = self.offsets(aps, users)
        alike = matrix_power(2 ** (-abs(self.offsets(users, users)) / _HALVING_DISTANCE_M), 0.5)
        shadowing = _SHADOWING_DB * rng.normal(size=offsets.shape) @ alike
        gains = 10 ** ((mean_gains_db(offsets) + shadowing) / 10)
        covariances = gains[..., None, None] * self.correlations(offsets)
        powers = self.user_power_mw, self.ap_power_mw
        return Layout(covariances, *assigned(gains, self.tau_p), *powers, self.tau_c, self.tau_p)

    def offsets(self, origins: Array, places: Array) -> Array:
        """Places are complex, and the square wraps around."""
        plain = places - origins[:, None]
        return plain - self.side * (plain / self.side).round()

    def correlations(self, offsets: Array) -> Array:
        """[…,N,N], for Gaussian scattering in azimuth and elevation around the user's direction."""
        spread, count = math.radians(self.angular_spread), self.ap_antennas
        # With this step, the trapezoidal rule resolves the fastest turning phase.
        step = 2 * math.pi / (math.pi * count * spread + 7)
        nodes = np.arange(-(last := math.ceil(_REACH / step)), last + 1) * step
        weights = np.outer(*[np.exp(-(nodes**2) / 2)] * 2).ravel()
        elevations = np.arctan2(_HEIGHT_M, abs(offsets))
        first_rows = np.ones((*offsets.shape, count), complex)
        for row, azimuth, elevation in zip(first_rows, np.angle(offsets), elevations, strict=True):
            across = np.sin(azimuth[:, None, None] + spread * nodes[:, None])
            turns = np.exp(1j * np.pi * across * np.cos(elevation[:, None, None] + spread * nodes))
            terms = weights / weights.sum()
            for lag in range(1, count):
                row[:, lag] = (terms := terms * turns.reshape(len(row), -1)).sum(1)
        lags = np.arange(count) - np.arange(count)[:, None]
        return np.where(lags >= 0, first_rows[..., abs(lags)], first_rows[..., abs(lags)].conj())


def mean_gains_db(offsets: Array) -> Array:
    """Over the noise."""
    return _GAIN_AT_1_M_DB - _DB_A_DECADE * np.log10(np.hypot(abs(offsets), _HEIGHT_M)) - _NOISE_DBM


def assigned(gains: Array, count: int) -> tuple[Array, Array]:
    """The users' pilots, and who serves whom.

    A user takes the pilot that is quietest at its strongest AP, which serves it. Each AP also
    serves the strongest user of each pilot.
    """
    masters, pilots = gains.argmax(0), np.arange(gains.shape[1])
    for user in pilots[count:]:
        pilots[user] = np.bincount(pilots[:user], gains[masters[user], :user]).argmin()
    serves = np.arange(len(gains))[:, None] == masters
    for pilot in set(pilots):
        serves[np.arange(len(gains)), np.where(pilots == pilot, gains, -1).argmax(1)] = True
    return pilots, serves


class Fades:
    """A layout's channels, and the APs' estimates of them, each as [K,L,N,fades]."""

    def __init__(self, layout: Layout, seed: int, number: int) -> None:
        self._layout, self._seed = (
            layout,
            int(generator(seed, Draw.FADING, number).integers(1 << 63)),
        )
        self._roots, self._estimators = (
            np.ascontiguousarray(each.swapaxes(0, 1), np.complex64)
            for each in (matrix_power(layout.covariances, 0.5), layout.estimators)
        )

    def draw(self, first: int, count: int) -> tuple[Array, Array]:
        layout, (users, aps, size) = self._layout, self._layout.shape
        used, pilots = np.unique(layout.pilots, return_inverse=True)
        white, heard = (
            gaussian(self._seed, draw, (rows, aps * size, count), first).reshape(
                rows, aps, size, count
            )
            for draw, rows in ((Draw.FADING, users), (Draw.UPLINK_NOISE, len(used)))
        )
        h = self._roots @ white
        for pilot, own in zip(pilots, h, strict=True):
            heard[pilot] += np.float32(layout.pilot_gain) * own
        return h, self._estimators @ heard[pilots]
