"""How a step that is the same for each cluster is cut into calls of the backend.

A CPU takes the clusters one by one, in place. On a GPU a launch costs more than a copy, so there
they go abreast: along the subcarrier axis of one array, the smaller ones filled up with zeros.
"""

from collections.abc import Sequence

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...model.partition import antenna_slices


class OneByOne:
    """For a band of N subcarriers in G groups. Each batch holds `width` clusters."""

    width = 1

    def __init__(self, backend: Backend, sizes: Sequence[int], group: int, band: int) -> None:
        self._backend, self._sizes, self._band = backend, tuple(sizes), band
        self._whole_groups = -(-band // group) * group

    def channels(self, h: Array) -> list[Array]:
        """h[U,B,G] -> each batch's [U,antennas,width·G]."""
        return [h[:, own] for own in antenna_slices(self._sizes)]

    def copied(self, values: Array) -> Array:
        """What all clusters have in common, [K,U,N], for one batch."""
        return values

    def summed(self, values: Array) -> Array:
        """One batch's -> the sum over its clusters, [K,U,N]."""
        return values

    def outputs(self, x: Array) -> list[Array]:
        """Where each batch is to write its antennas of x[K,B,N]."""
        return self.channels(x)

    def collect(self, outputs: list[Array], x: Array) -> None:
        """Completes x from those."""


class Abreast(OneByOne):
    def __init__(self, backend: Backend, sizes: Sequence[int], group: int, band: int) -> None:
        super().__init__(backend, sizes, group, band)
        self.width = len(sizes)

    def channels(self, h: Array) -> list[Array]:
        antennas = self._backend.constant(_antennas, *self._sizes)
        there = self._backend.constant(_there, *self._sizes)
        laid = self._backend.xp.where(there, h.take(antennas, 1), 0)
        return [laid.reshape(len(h), len(antennas), -1)]

    def copied(self, values: Array) -> Array:
        rows = values.shape[:2]
        copies = self._backend.xp.zeros((*rows, self.width, self._whole_groups), values.dtype)
        copies[..., : self._band] = values[:, :, None]
        return copies.reshape(*rows, -1)

    def summed(self, values: Array) -> Array:
        return values.reshape(*values.shape[:2], self.width, -1)[..., : self._band].sum(2)

    def outputs(self, x: Array) -> list[Array]:
        shape = len(x), max(self._sizes), self.width * self._whole_groups
        return [self._backend.scratch("abreast", shape)]

    def collect(self, outputs: list[Array], x: Array) -> None:
        rows = outputs[0].reshape(len(x), -1, self._whole_groups)[..., : self._band]
        x[...] = rows.take(self._backend.constant(_rows, *self._sizes), 1)


def batches_of(backend: Backend, sizes: Sequence[int], group: int, band: int) -> OneByOne:
    kind = Abreast if backend.on_device and len(sizes) > 1 else OneByOne
    return kind(backend, sizes, group, band)


def _there(*sizes: int) -> Array:
    """[antennas,C,1]: whether a cluster has so many."""
    return (np.arange(max(sizes))[:, None] < sizes)[..., None]


def _antennas(*sizes: int) -> Array:
    """[antennas,C]: their numbers in the whole array."""
    starts = np.cumsum(sizes) - sizes
    return (np.arange(max(sizes))[:, None] + starts) * _there(*sizes)[..., 0]


def _rows(*sizes: int) -> Array:
    """Where each antenna is in a flattened [antennas,C]."""
    return np.concatenate([np.arange(size) * len(sizes) + c for c, size in enumerate(sizes)])
