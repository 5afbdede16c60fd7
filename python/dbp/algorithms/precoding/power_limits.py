"""Limits on a cluster's and an antenna's power, met by one back-off for the whole array.

The power is that of the slot as sent: the mean of |x|² over its symbols and subcarriers.
"""

from collections.abc import Sequence

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...backends.matrices import repeated
from ...model.settings import Settings


def antenna_powers(backend: Backend, x: Array, slots: int = 1) -> Array:
    """x[K,B,slots·N] -> [B,slots]."""
    return backend.energy(x.swapaxes(0, 1)).reshape(x.shape[1], slots, -1).mean(2) / len(x)


def cluster_numbers(*sizes: int) -> Array:
    """The cluster of each antenna."""
    return np.repeat(np.arange(len(sizes)), sizes)


def _membership(*sizes: int) -> Array:
    return 1.0 * (cluster_numbers(*sizes) == np.arange(len(sizes))[:, None])[..., None]


def load(
    backend: Backend, x: Array, settings: Settings, sizes: Sequence[int], slots: int = 1
) -> Array:
    """The worst of these clusters' powers as a share of its tightest limit, for each slot."""
    powers = antenna_powers(backend, x, slots)
    clusters = (backend.constant(_membership, *sizes) * powers).sum(1)
    return backend.xp.maximum(
        clusters.max(0) / (settings.cluster_limit or np.inf),
        powers.max(0) / (settings.antenna_limit or np.inf),
    )


def back_off(backend: Backend, x: Array, worst_load: Array, out: Array) -> Array:
    """Scales each slot down by the worst cluster's load. Returns each subcarrier's factor."""
    xp = backend.xp
    factors = (1 / xp.sqrt(xp.maximum(worst_load, 1))).astype(np.float32)
    factors = repeated(factors, x.shape[2] // len(worst_load))
    xp.multiply(x.view(np.float32), repeated(factors, 2), out=out.view(np.float32))
    return factors
