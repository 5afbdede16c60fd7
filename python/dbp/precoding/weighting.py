"""Gain-share weighting: an FD cluster favours the users that it hears better than others do."""

from typing import Any

import numpy as np

from .._memory import Array
from ..backends.base import Backend


def user_gains(backend: Backend, h: Array, slots: int = 1) -> Array:
    """a_cu, the mean of ‖row u of H_c‖² over a slot: h[U,B_c,slots·N] -> [U,slots]."""
    xp = backend.xp
    energy = backend.energy(h).reshape(len(h), slots, -1)
    usable = xp.isfinite(energy).all(0)
    return xp.where(usable, energy, 0).sum(2) / xp.maximum(usable.sum(1), 1)


def fill_weights(backend: Backend, gains: Array, total: Array, out: Array) -> None:
    """a_cu/Σ_j a_ju into float32 out[U,slots·N]. A user whom no one hears gets 0."""
    xp = backend.xp
    shares = _gain_shares(xp, gains, total)
    # β undoes any common factor, and this one keeps a faint cluster within float32's range.
    largest = shares.max(0)
    shares /= xp.where(largest > 0, largest, 1)
    out.reshape(*gains.shape, -1)[...] = shares[:, :, None]


def scale_to_share(backend: Backend, gains: Array, total: Array, x: Array) -> None:
    """Gives x[K,B_c,slots·N] the mean of a_cu/Σ_j a_ju as its share. The shares add up to 1."""
    xp = backend.xp
    shares = _gain_shares(xp, gains, total).sum(0) / xp.maximum((total > 0).sum(0), 1)
    values = x.view(np.float32)
    values *= xp.sqrt(shares).astype(np.float32).repeat(values.shape[2] // len(shares))


def _gain_shares(xp: Any, gains: Array, total: Array) -> Array:
    return gains / xp.where(total > 0, total, np.inf)
