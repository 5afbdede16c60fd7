"""Paths that change with time, each as a sum of rays from all sides, after Clarke and Jakes."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..._memory import Array
from ..._random import Draw, generator

_RAYS = 16
_KNOT_RADIANS = 0.1  # a straight line between knots then misses by less than -58 dB


class Fading:
    """`sizes` are the paths' RMS gains, and `doppler` is each user's, in turns a sample."""

    def __init__(self, sizes: Array, doppler: Array, seed: int) -> None:
        rng, shape = generator(seed, Draw.AGING, 0), (*sizes.shape, _RAYS)
        angles = np.pi * (np.arange(_RAYS) + rng.random(shape)) / _RAYS
        self._turns = doppler[:, None, None] * np.cos(angles)
        self._phases, self._sizes = rng.random(shape), sizes / math.sqrt(_RAYS)
        self._spacing = max(1, int(min(_KNOT_RADIANS / (2 * math.pi * doppler.max()), 1 << 40)))
        self._knot = lru_cache(2)(lambda index: self.at(index * self._spacing))

    def at(self, position: int) -> Array:
        turns = self._phases + self._turns * position
        angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        rays = np.cos(angles).sum(-1) + 1j * np.sin(angles).sum(-1)
        return (self._sizes * rays).astype(np.complex64)

    def pieces(self, first: int, count: int) -> Iterator[tuple[slice, Array, Array]]:
        """Runs of those samples, each with paths and their weights, which add up to the fading."""
        for knot in range(first // self._spacing, (first + count - 1) // self._spacing + 2):
            centre = knot * self._spacing - first
            run = slice(max(0, centre - self._spacing + 1), min(count, centre + self._spacing))
            weights = 1 - abs(np.arange(run.start, run.stop) - centre) / self._spacing
            yield run, self._knot(knot), weights.astype(np.float32)
