"""How the power is shared among the users, from the Gram matrix alone.

Every rule gives the Wiener filter of a channel whose users were scaled, with each column brought to
a share of the power. The searches only choose those scales and shares. The filter then comes from
the guarded inverse, so it keeps the power limit whatever they found.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._memory import Array
from ...backends.base import Backend, Columns, Search, any_set
from ...backends.matrices import squared
from ...model.settings import Settings
from .gram import diagonal_of, diagonal_rows, scale_by, unpacked
from .selection import chosen_users

_SUM_RATE_STEPS, _MAX_MIN_STEPS, _LEVELLING_STEPS = 20, 5, 24
_WIDEST_SNR = 1e10  # either way, for the strongest user: beyond it the rules no longer change
_FAINTEST_USER = 1e-24  # beside the strongest, in power: the squares of less leave float32
_LEAST_SCALED_GAIN = 1e-12
_CROWDED = 1.5  # the served users' interference and noise, over their noise
_SLIGHTED = 0.1  # the strongest user's share, over an equal one
_SWITCHED_OFF = 1e-6  # a share that the sum rate's search is taking to 0


def given_weights(backend: Backend, settings: Settings, shape: tuple[int, int, int]) -> Array:
    """For `equal` and for a list of shares. `shape` is [filters,U,G]."""
    weights = backend.scratch("weights", shape, np.float32)
    weights[...] = backend.constant(_amplitudes, *settings.user_shares(shape[1]))
    return weights


def search(
    backend: Backend, settings: Settings, gram: Array, out: Array, gains: Array | None
) -> Array:
    """As `Backend.invert`, for `sum-rate` and `max-min`. gains[1,U,G] takes the users' own."""
    with np.errstate(all="ignore"):
        problem = _Problem(backend, gram, out, settings.kappa(len(out)) / len(out))
        scales, shares = _scales_and_shares(backend, settings, gram, problem)
        columns = Columns(backend.xp.sqrt(shares).astype(np.float32)[None], True, gains)
        beta = backend.invert(problem.scaled(scales), 1.0, settings.gain, out, columns=columns)
        scales *= problem.unit
        scale_by(out, scales)
        if gains is not None:
            gains *= problem.ratio(1.0, scales).astype(np.float32)
    return beta


def _scales_and_shares(
    backend: Backend, settings: Settings, gram: Array, problem: "_Problem"
) -> tuple[Array, Array]:
    """By the backend's kernel, and step by step where that has none or leaves off."""
    sum_rate, users = settings.allocation == "sum-rate", len(problem.heard)
    by_steps = _sum_rate if sum_rate else _max_min
    how = Search(
        sum_rate,
        _SUM_RATE_STEPS if sum_rate else _MAX_MIN_STEPS,
        _LEVELLING_STEPS,
        _LEAST_SCALED_GAIN,
        (_CROWDED, _SLIGHTED),
    )
    if found := backend.search_kernel(problem.gram, users, problem.noise, how):
        scales, shares, hard = found
        if any_set(hard):
            lanes = backend.upload(np.flatnonzero(hard))
            matrix = backend.empty((users, users, len(lanes)))
            rest = _Problem(backend, gram.take(lanes, 1), matrix, settings.kappa(users) / users)
            scales[:, lanes], shares[:, lanes] = by_steps(rest)
    else:
        scales, shares = by_steps(problem)
    return scales, shares * (shares > _SWITCHED_OFF) if sum_rate else shares


class _Beams(NamedTuple):
    """What the users hear of a filter's columns, each at a power of 1."""

    own: Array  # [U,G]
    leaks: Array  # [column,user,G], with zeros for a user's own
    powers: Array  # [U,G], that the columns had before


class _Problem:
    """Each subcarrier is scaled so that its strongest user's gain and the whole power are 1."""

    def __init__(self, backend: Backend, gram: Array, matrix: Array, noise: float) -> None:
        self._backend, self._matrix = backend, matrix
        self.xp = xp = backend.xp
        self.gram = xp.where(xp.isfinite(gram).all(0), gram, 0)
        gains = self.gram[diagonal_rows(backend, len(matrix))].real.astype(float)
        self.unit = xp.sqrt(self.ratio(1.0, gains.max(0)))
        for _ in range(2):  # the square might leave float32
            scale_by(self.gram, self.unit)
        gains *= self.unit * self.unit
        self.heard, self.strongest = gains > _FAINTEST_USER, gains > 0.999
        self._least = self.ratio(_LEAST_SCALED_GAIN * self.heard, gains)
        self.noise = (noise * self.unit * self.unit).clip(1 / _WIDEST_SNR, _WIDEST_SNR)

    @cached_property
    def _full(self) -> Array:
        return unpacked(self._backend, self.gram, len(self._matrix))

    def chosen(self) -> Array:
        given = map(self._backend.download, (self._full, self.noise))
        return self._backend.upload(chosen_users(*given))

    def ratio(self, top: Array | float, bottom: Array) -> Array:
        """0 where there is nothing to divide by."""
        return self.xp.where(bottom > 0, top / bottom, 0)

    def shared_out(self, parts: Array) -> Array:
        """In proportion to the parts, or equally where rounding has left none."""
        parts = self.xp.where(self.heard & self.xp.isfinite(parts), parts, 0)
        parts = self.xp.where(parts.any(0), parts, self.heard)
        return self.ratio(parts, parts.sum(0))

    def scales(self, weights: Array) -> Array:
        """For the filter that would be best in an uplink whose users had these powers."""
        return self.xp.sqrt(self.xp.maximum(self.shared_out(weights) / self.noise, self._least))

    def scaled(self, scales: Array) -> Array:
        rows, columns = self._backend.constant(_lower_triangle, len(scales))
        scales = scales.astype(np.float32)
        return self.gram * (scales[rows] * scales[columns])

    def beams(self, scales: Array) -> _Beams:
        backend, matrix = self._backend, self._matrix
        heard = backend.scratch("responses", matrix.shape)
        backend.invert(self.scaled(scales), 1.0, 0.0, matrix)
        scale_by(matrix, scales)
        backend.matched_filter(self._full, matrix, heard, conjugate=False)
        pairs = (heard.view(np.float32) * matrix.view(np.float32)).sum(1).astype(float)
        powers = self.xp.maximum(pairs[:, ::2] + pairs[:, 1::2], 0)
        scale_by(heard, self.xp.sqrt(self.ratio(1.0, powers))[:, None])
        leaks = squared(heard)
        own = diagonal_of(leaks).astype(float)
        diagonal_of(leaks)[...] = 0
        return _Beams(own, leaks, powers)

    def disturbance(self, leaks: Array, shares: Array) -> Array:
        """The interference and noise [U,G] when the first axis of `leaks` has these powers."""
        return (leaks * shares.astype(np.float32)[:, None]).sum(0) + self.noise


class _Climb(NamedTuple):
    scales: Array
    shares: Array
    rate: Array  # [G]
    doubtful: Array  # [G]: it has ended amid interference, or without the strongest user


def _sum_rate(problem: _Problem) -> tuple[Array, Array]:
    """From equal shares, and where the result is in doubt also from a few chosen users."""
    scales, shares, rate, doubtful, xp = *_climb(problem, 1.0 * problem.heard), problem.xp
    if not doubtful.any():
        return scales, shares
    other = _climb(problem, 1.0 * problem.chosen())
    better = doubtful & (other.rate > rate)
    return xp.where(better, other.scales, scales), xp.where(better, other.shares, shares)


def _climb(problem: _Problem, start: Array) -> _Climb:
    """WMMSE in the reduced form of Zhao, Lu, Shi and Luo (IEEE TSP 2023)."""
    shares = problem.shared_out(start)
    scales = problem.scales(shares)
    beams = problem.beams(scales)
    for _ in range(_SUM_RATE_STEPS):
        rest = problem.disturbance(beams.leaks, shares)
        sinr = shares * beams.own / rest
        scales = problem.scales(sinr / (1 + sinr) / rest)
        beams = problem.beams(scales)
        shares = problem.shared_out((1 + sinr) * beams.powers)
    rest = problem.disturbance(beams.leaks, shares)
    rate = problem.xp.log1p(shares * beams.own / rest).sum(0)
    crowded = (shares * rest).sum(0) > _CROWDED * problem.noise
    slighted = (shares * problem.strongest).sum(0) < _SLIGHTED / len(shares)
    return _Climb(scales, shares, rate, crowded | slighted)


def _max_min(problem: _Problem) -> tuple[Array, Array]:
    """Levels the SINRs of the dual uplink, and then those of the downlink."""
    shares = problem.shared_out(1.0 * problem.heard)
    for _ in range(_MAX_MIN_STEPS):
        scales = problem.scales(shares)
        own, leaks, _ = problem.beams(scales)
        rest = problem.disturbance(leaks.swapaxes(0, 1), shares)
        shares = problem.shared_out(problem.ratio(rest, own))
    for _ in range(_LEVELLING_STEPS):
        # Whole steps would swing for ever between two users that hear only each other.
        needed = problem.shared_out(problem.ratio(problem.disturbance(leaks, shares), own))
        shares = problem.xp.sqrt(shares * needed)
    return scales, problem.shared_out(shares)


def _amplitudes(*shares: float) -> Array:
    return np.array([[math.sqrt(share)] for share in shares], np.float32)


def _lower_triangle(users: int) -> Array:
    return np.array(np.tril_indices(users))
