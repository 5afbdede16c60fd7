"""The air between all antennas: the station's first, and then the users'. It is reciprocal."""

from collections.abc import Sequence

import numpy as np

from ..._memory import Array
from ..._random import Draw, gaussian, generator
from .fading import Fading

_TAPS = 6
_COUPLING_SPREAD_DB = 15.0
_ECHO = 0.3  # between the station's antennas, one sample after the direct path


class Medium:
    """A user's path to an antenna is Rayleigh, of unit power, and ends within `spread` samples.

    `coupling` is the mean power of a path between two of the station's antennas, and
    `doppler` is in turns a sample.
    """

    def __init__(
        self,
        antennas: int,
        users: int,
        spread: int,
        coupling: float,
        dead: Sequence[int],
        seed: int,
        doppler: float = 0.0,
    ) -> None:
        self.rows, self._antennas = antennas + users, antennas
        self._delays = np.unique(np.linspace(0, spread, _TAPS).astype(int)).tolist()
        powers = np.exp(-2 * np.linspace(0, 1, len(self._delays)))
        taps = gaussian(seed, Draw.FADING, (users, antennas, len(powers)), 0)
        self._paths = (
            (taps * np.sqrt(powers / powers.sum())).transpose(2, 0, 1).astype(np.complex64, "C")
        )
        rng, shape = generator(seed, Draw.SOUNDING, 0), (2, antennas, antennas)
        sizes = 10 ** (rng.uniform(-_COUPLING_SPREAD_DB, 0, shape[1:]) / 20)
        sizes *= np.sqrt(coupling / (sizes**2).mean() / (1 + _ECHO**2))
        upper = np.triu(sizes * np.exp(2j * np.pi * rng.random(shape)) * [[[1]], [[_ECHO]]], 1)
        self._coupling = (upper + upper.swapaxes(1, 2)).astype(np.complex64)
        self._paths[..., list(dead)] = self._coupling[..., list(dead)] = 0
        self._coupling[:, list(dead)] = 0
        strengths = np.sqrt(powers / powers.sum())[:, None, None] * (self._paths != 0)
        self._fading = Fading(strengths, doppler, seed) if doppler else None
        self._echoes = np.zeros((self.rows, max(spread, 1)), np.complex64)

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
