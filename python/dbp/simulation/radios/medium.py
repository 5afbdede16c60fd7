"""The air between all antennas: the station's first, and then the users'. It is reciprocal."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._memory import Array
from ..._random import Draw, gaussian, generator
from .fading import Fading

_TAPS = 6
_COUPLING_SPREAD_DB = 15.0
_ECHO = 0.3  # between the station's antennas, one sample after the direct path


class Medium:
    """A user's path to an antenna is Rayleigh, and ends within `spread` samples.

    Its power is 1, less that user's entry of `losses_db`.
    `coupling` is the mean power of a path between two of the station's antennas, and
    `doppler` is in turns a sample, for all users or for each.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        spread: int,
        coupling: float,
        dead: Sequence[int],
        seed: int,
        doppler: float | Array = 0.0,
        losses_db: Sequence[float] = (),
    ) -> None:
        self.rows, self._antennas, self._seed = antennas + users, antennas, seed
        self._delays = np.unique(np.linspace(0, spread, _TAPS).astype(int)).tolist()
        powers = np.exp(-2 * np.linspace(0, 1, len(self._delays)))
        self._levels = np.sqrt(powers / powers.sum())
        self._coupling_power, self._dead = coupling, list(dead)
        self._paths = self.paths(0, slice(0, antennas))
        self._paths[..., self._dead] = 0
        gains = 10 ** (-np.array(losses_db or [0.0])[:, None] / 20)
        self._paths *= gains
        strengths = self._levels[:, None, None] * gains * (self._paths != 0)
        self._fading = Fading(strengths, np.atleast_1d(doppler), seed) if np.any(doppler) else None
        self._echoes = np.zeros((self.rows, max(spread, 1)), np.complex64)

    def paths(self, draw: int, antennas: slice) -> Array:
        """[delay,user,antenna]. `carry` keeps to draw 0."""
        count = len(self._levels)
        shape = self.rows - self._antennas, antennas.stop - antennas.start, count
        taps = gaussian(self._seed, Draw.FADING, shape, draw * count, antennas.start)
        return (taps * self._levels).transpose(2, 0, 1).astype(np.complex64, "C")

    def through(self, taps: Array, sent: Array) -> Array:
        """taps[delay,to,from] on a piece sent[from,T] that stands alone, and is cut at its end."""
        heard = np.zeros((taps.shape[1], sent.shape[1] + self._delays[-1]), np.complex64)
        _add(heard, taps, self._delays, sent)
        return heard[:, : sent.shape[1]]

    @cached_property
    def _coupling(self) -> Array:
        rng, shape = generator(self._seed, Draw.SOUNDING, 0), (2, self._antennas, self._antennas)
        sizes = 10 ** (rng.uniform(-_COUPLING_SPREAD_DB, 0, shape[1:]) / 20)
        sizes *= np.sqrt(self._coupling_power / (sizes**2).mean() / (1 + _ECHO**2))
        upper = np.triu(sizes * np.exp(2j * np.pi * rng.random(shape)) * [[[1]], [[_ECHO]]], 1)
        coupling = (upper + upper.swapaxes(1, 2)).astype(np.complex64)
        coupling[..., self._dead] = coupling[:, self._dead] = 0
        return coupling

    def carry(self, first: int, sent: Array) -> Array:
        """What all antennas hear, [rows,T], while they send this. Each call continues the last."""
        count, station, users = sent.shape[1], slice(self._antennas), slice(self._antennas, None)
        heard = np.zeros((self.rows, count + self._echoes.shape[1]), np.complex64)
        heard[:, : self._echoes.shape[1]] = self._echoes
        still = [(slice(0, count), self._paths, None)]
        for run, paths, weights in self._fading.pieces(first, count) if self._fading else still:
            part = sent[:, run] if weights is None else sent[:, run] * weights
            _add(heard[station, run.start :], paths.swapaxes(1, 2), self._delays, part[users])
            _add(heard[users, run.start :], paths, self._delays, part[station])
        _add(heard[station], self._coupling, [0, 1], sent[station])
        self._echoes = heard[:, count:]
        return heard[:, :count]


def _add(heard: Array, taps: Array, delays: list[int], sent: Array) -> None:
    if len(active := np.flatnonzero(sent.any(0))):
        first, end = active[0], active[-1] + 1
        for delay, matrix in zip(delays, taps, strict=True):
            heard[:, first + delay : end + delay] += matrix @ sent[:, first:end]
