"""Equalising from sums over the clusters, as PD does: of the Gram matrices and of conj(H) y."""

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...model.uplink_settings import UplinkSettings
from ..precoding.gram import unpacked
from .quality import judge, reciprocal, scale_rows, spread


def match(backend: Backend, h: Array, y: Array, group: int, out: Array) -> None:
    """One cluster's conj(H) y: [U,B,⌈N/group⌉] and [K,B,N] -> out[K,U,N]."""
    backend.matched_filter(h.swapaxes(0, 1), y, out, group=group)


def equalize_sums(
    backend: Backend,
    settings: UplinkSettings,
    gram: Array,
    matched: Array,
    out: Array,
    sinr: Array,
    hard: Array | None = None,
) -> None:
    """gram[U(U+1)/2,⌈N/group⌉] and matched[K,U,N] -> out[K,U,N] and sinr[U,N]."""
    columns, found = filters_of(backend, settings, matched.shape[1], gram, gram, hard)
    blanked = backend.matched_filter(
        columns, matched, out, group=settings.group, conjugate=False, guard=True
    )
    spread(backend, found, blanked, settings.group, sinr)


def filters_of(
    backend: Backend,
    settings: UplinkSettings,
    users: int,
    gram: Array,
    loaded: Array,
    hard: Array | None = None,
) -> tuple[Array, Array]:
    """The unbiased filters [U,U,G] that invert `loaded`, and their SINRs [U,G] on `gram`."""
    groups, full = gram.shape[1], unpacked(backend, gram, users)
    # The downlink's inverse is conj(A⁻¹), which read by columns is the uplink's A⁻¹.
    columns = backend.scratch("uplink inverse", full.shape)
    if settings.method == "mrc":
        columns[...] = backend.unit_vectors(users, groups)
        with np.errstate(all="ignore"):
            scale_rows(columns, reciprocal(backend, backend.xp.sqrt(abs(full.diagonal().T))))
    else:
        backend.invert(loaded, settings.regulariser(users), 0.0, columns, hard=hard)
    rows, responses = columns.swapaxes(0, 1), backend.scratch("responses", full.shape)
    backend.matched_filter(full, rows, responses)
    with np.errstate(all="ignore"):
        norms = (responses * rows.conj()).real.sum(1, dtype=float)
        factors, found = judge(backend, responses, settings.kappa(users) * norms)
    scale_rows(rows, factors)
    return columns, found
