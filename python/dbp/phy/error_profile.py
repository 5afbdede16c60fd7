"""Learns from decoded symbols which subcarriers are worse than their SINRs say."""

import numpy as np

from .._memory import Array

_STEP = 0.25
_HIT, _WORST = np.log(2.5), np.log(1e3)


class ErrorProfile:
    def __init__(self, links: int, subcarriers: int) -> None:
        self._logs = np.zeros((links, subcarriers), np.float32)
        self._factors: Array | None = None

    def learn(self, rows: Array, errors: Array, sinr: Array) -> None:
        """Only the shape across the band counts, so a blip that hits all of it changes little."""
        logs = np.log(np.maximum(errors[rows] * sinr[rows], 1e-12))
        logs = (logs - np.median(logs, 1, keepdims=True)).clip(-_HIT, _WORST)
        self._logs[rows] += _STEP * (logs - self._logs[rows])
        hit = self._logs > _HIT
        self._factors = np.exp(-self._logs * hit) if hit.any() else None

    def correct(self, sinr: Array) -> Array:
        return sinr if self._factors is None else sinr * self._factors
