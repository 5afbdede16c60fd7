"""A channel from one known symbol, averaged over as many subcarriers as does it good."""

import cmath
from typing import Any, NamedTuple

import numpy as np

from .._memory import Array
from ..model.frame import Frame

_REACHES = 2, 5, 12  # subcarriers on either side


def coherent_span(frame: Frame) -> int:
    """Subcarriers, over which a delay of a whole prefix turns by half a cycle."""
    span = frame.fft_size // (2 * max(frame.prefix, 1))
    return max(1, min(span, frame.cell.subcarriers // 8))


def group_centres(frame: Frame) -> Array:
    """Their carriers."""
    cell = frame.cell
    middles = np.arange(cell.groups) * cell.group + cell.group // 2
    return np.take(frame.carriers, middles, mode="clip")


class Window(NamedTuple):
    """A moving mean from `low` to `high`, along the `slope` that a delay gives the phase."""

    slope: Array
    low: Array
    high: Array
    shares: Array

    def apply(self, heard: Array, xp: Any = np) -> Array:
        """Along the last axis."""
        sums = xp.zeros((*heard.shape[:-1], heard.shape[-1] + 1), np.complex64)
        sums[..., 1:] = (heard * self.slope.conj()).cumsum(-1)
        spans: Array = sums.take(self.high, -1) - sums.take(self.low, -1)
        return spans * (self.shares * self.slope)


class Smoother:
    """With `grouped`, it is for a value for each group of subcarriers."""

    def __init__(self, frame: Frame, grouped: bool = False) -> None:
        group = frame.cell.group if grouped else 1
        self._carriers = np.array(group_centres(frame) if grouped else frame.carriers, np.float32)
        places = np.arange(count := len(self._carriers))
        reaches = np.unique(-(-np.array(_REACHES) // group))[:, None]
        self._low, self._high = (places - reaches).clip(0), (places + reaches + 1).clip(0, count)
        counts = (self._high - self._low).astype(np.float32)
        self._shares, self._inflation = 1 / counts, counts / np.maximum(counts - 1, 1)
        self._lag, self._group = max(1, coherent_span(frame) // group), group

    def smooth(self, heard: Array) -> tuple[Array, float, Window]:
        """From heard[...,N]: the channel, its error, and the best window, which has made it.

        The error is the power by which a subcarrier misses what its neighbours say. That is the
        noise, the interference and the estimate's own error together.
        """
        turn = cmath.phase(np.vdot(heard[..., : -self._lag], heard[..., self._lag :]))
        angles = self._carriers * np.float32(turn / (self._lag * self._group))
        all_reaches = Window(
            np.cos(angles) + 1j * np.sin(angles), self._low, self._high, self._shares
        )
        means = all_reaches.apply(rows := heard.reshape(-1, len(angles)))
        misses = ((rows[:, None] - means) * self._inflation).view(np.float32)
        best = (errors := np.einsum("arn,arn->r", misses, misses)).argmin()
        window = Window(all_reaches.slope, *(each[best] for each in all_reaches[1:]))
        return means[:, best].reshape(heard.shape), float(errors[best]) / heard.size, window
