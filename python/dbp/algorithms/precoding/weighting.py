"""Gain-share weighting: an FD cluster favours the users that it hears better than others do."""

from collections.abc import Sequence

import numpy as np

from ..._memory import Array
from ...backends.base import Backend, Columns
from ...backends.matrices import repeated
from ...model.settings import Filter, Settings
from .power_limits import cluster_numbers
from .wiener import apply_filters


def user_gains(backend: Backend, h: Array, slots: int = 1) -> Array:
    """a_cu, the mean of ‖row u of H_c‖² over a slot: h[U,B_c,slots·N] -> [U,slots]."""
    xp = backend.xp
    energy = backend.energy(h).reshape(len(h), slots, -1)
    usable = xp.isfinite(energy).all(0)
    return xp.where(usable, energy, 0).sum(2) / xp.maximum(usable.sum(1), 1)


def precode(
    backend: Backend,
    settings: Settings,
    filters: Sequence[Filter],
    h: Array,
    s: Array,
    out: Array,
    gains: Array,
    total: Array,
    heard: Array | None = None,
) -> Array:
    """Weighted FD for the clusters in h. Returns the mask of blanked subcarriers.

    gains[C,U,slots] are their `user_gains`, and total[U,slots] is the sum of all clusters'.
    heard[C,U,G] takes what each user hears of its own symbol from each cluster.
    """
    xp, sizes = backend.xp, [each.antennas for each in filters]
    slots = total.shape[1]
    # A user whom no one hears gets 0.
    shares = gains / xp.where(total > 0, total, np.inf)
    # β undoes any common factor, and this one keeps a faint cluster within float32's range.
    largest = shares.max(1)[:, None]
    weights = backend.scratch("weights", (len(sizes), len(h), h.shape[2]), np.float32)
    weights.reshape(*shares.shape, -1)[...] = (shares / xp.where(largest > 0, largest, 1))[
        ..., None
    ]
    _, blanked = apply_filters(
        backend, h, s, filters, out, settings.group, Columns(weights, gains=heard)
    )
    if settings.shares == "gains":
        # Means over the users that are heard, so the clusters' powers add up to 1.
        powers = shares.sum(1) / xp.maximum((total > 0).sum(0), 1)
        factors, x = xp.sqrt(powers).astype(np.float32), out.view(np.float32)
        each = factors.take(backend.constant(cluster_numbers, *sizes), 0)
        x *= each if slots == 1 else repeated(each, x.shape[2] // slots)
        if heard is not None:
            heard *= repeated(factors, h.shape[2] // slots)[:, None]
    return blanked
