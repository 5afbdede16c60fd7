"""The Wiener filter: in one step (WF, ZF and FD), and as PD's whitener."""

from collections.abc import Sequence

import numpy as np

from ..._memory import Array
from ...backends.base import PLAIN, Backend, Columns, Uplink, any_set
from ...model.settings import Filter, Settings
from . import allocation
from .blanks import per_subcarrier


def columns_for(
    backend: Backend, settings: Settings, filters: int, h: Array, with_gains: bool = False
) -> Columns:
    """h is anything of shape [U,…,⌈N/group⌉]."""
    if not (with_gains or settings.allocated):
        return PLAIN
    shape = filters, len(h), h.shape[2]
    gains = backend.scratch("own gains", shape, np.float32) if with_gains else None
    if settings.allocated and not settings.searched:
        return Columns(allocation.given_weights(backend, settings, shape), True, gains)
    return Columns(None, False, gains)


def apply_filters(
    backend: Backend,
    h: Array,
    s: Array,
    filters: Sequence[Filter],
    out: Array,
    group: int,
    columns: Columns = PLAIN,
    uplink: Uplink | None = None,
) -> tuple[Array, Array]:
    """Precodes with h[U,B,G], for G groups. Returns β[C,G] and the mask of blanked subcarriers."""
    if group == 1:
        beta = backend.wiener(h, s, filters, out, columns, uplink)
        return beta, backend.unsent(beta)
    if (fused := backend.grouped_kernel(h, s, group, filters, columns, out, uplink)) is not None:
        return fused, np.zeros(s.shape[2], bool)
    if uplink:
        backend.equalize_kernel(h, [each.antennas for each in filters], uplink)
    # Each group's filter is formed once, with the repair of hard ones, and serves its subcarriers.
    units, matrix = backend.unit_vectors(len(h), h.shape[2]), backend.scratch("columns", h.shape)
    beta = backend.wiener(h, units, filters, matrix, columns)
    blanked = backend.matched_filter(matrix, s, out, group=group, conjugate=False, guard=True)
    return beta, blanked | per_subcarrier(backend.unsent(beta), group, s.shape[2])


def whiten(
    backend: Backend,
    gram: Array,
    s: Array,
    settings: Settings,
    out: Array,
    gains: Array | None = None,
    hard: Array | None = None,
) -> tuple[Array | None, Array]:
    """z = (G + κI)⁻¹s/β, or what the allocation has in its place. gains[1,U,G] takes the users'.

    Returns β[G], if the users have one in common, and the mask of blanked subcarriers. `hard` is
    as for `Backend.invert`.
    """
    fused = None
    if settings.group == 1 and not settings.searched:
        columns = columns_for(backend, settings, 1, s[0, :, None])._replace(gains=gains)
        how = settings.kappa(s.shape[1]), settings.gain
        fused = backend.whitener_kernel(gram, s, *how, columns, out)
    if fused is None:
        beta, blanked = _invert_and_whiten(backend, gram, s, settings, out, gains, hard)
        return None if settings.allocated else beta, blanked
    (beta, failed), blanked = fused, np.zeros(s.shape[2], bool)
    if any_set(failed):
        lanes = np.flatnonzero(failed)
        z, still_hard = s.take(lanes, 2), failed[lanes]
        own = None if gains is None else gains.take(lanes, 2)
        beta[lanes], blanked[lanes] = _invert_and_whiten(
            backend, gram.take(lanes, 1), z.copy(), settings, z, own, still_hard
        )
        out[..., lanes], failed[lanes] = z, still_hard
        if gains is not None:
            gains[..., lanes] = own
    if hard is not None:
        hard[...] = failed
    return None if settings.allocated else beta, blanked


def _invert_and_whiten(
    backend: Backend,
    gram: Array,
    s: Array,
    settings: Settings,
    out: Array,
    gains: Array | None,
    hard: Array | None,
) -> tuple[Array, Array]:
    _, users, subcarriers = s.shape
    matrix = backend.scratch("inverse", (users, users, gram.shape[1]))
    if settings.searched:
        beta = allocation.search(backend, settings, gram, matrix, gains)
    else:
        columns = columns_for(backend, settings, 1, matrix)._replace(gains=gains)
        how = settings.kappa(users), settings.gain
        beta = backend.invert(gram, *how, matrix, None, columns, hard)
    blanked = backend.whiten(matrix, s, out, settings.group)
    return beta, blanked | per_subcarrier(backend.unsent(beta), settings.group, subcarriers)
