"""Equalising from sums over the clusters, as PD does: of the Gram matrices and of conj(H) y."""

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...backends.limits import LARGEST_SINR
from ...backends.matrices import repeated
from ...model.uplink_settings import UplinkSettings
from ..precoding.gram import diagonal_of, diagonal_rows, unpacked
from .quality import judge, reciprocal, scale_rows, spread

_LEAST_GAIN = 1e-6  # below which float32 cannot tell it from 0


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
    columns, found = filters_of(backend, settings, matched.shape[1], gram, hard)
    blanked = backend.matched_filter(
        columns, matched, out, group=settings.group, conjugate=False, guard=True
    )
    spread(backend, found, blanked, settings.group, sinr)


def filters_of(
    backend: Backend,
    settings: UplinkSettings,
    users: int,
    gram: Array,
    hard: Array | None = None,
) -> tuple[Array, Array]:
    """The unbiased filters [U,U,G], and their SINRs [U,G]."""
    groups, full = gram.shape[1], unpacked(backend, gram, users)
    # The downlink's inverse is conj(A⁻¹), which read by columns is the uplink's A⁻¹.
    columns = backend.scratch("uplink inverse", full.shape)
    if settings.method == "mrc":
        columns[...] = backend.unit_vectors(users, groups)
        with np.errstate(all="ignore"):
            scale_rows(columns, reciprocal(backend, backend.xp.sqrt(abs(full.diagonal().T))))
    else:
        backend.invert(gram, settings.regulariser(users), 0.0, columns, hard=hard)
    rows, responses = columns.swapaxes(0, 1), backend.scratch("responses", full.shape)
    backend.matched_filter(full, rows, responses)
    with np.errstate(all="ignore"):
        norms = (responses * rows.conj()).real.sum(1, dtype=float)
        factors, found = judge(backend, responses, settings.kappa(users) * norms)
    scale_rows(rows, factors)
    return columns, found


def loaded_filters_of(
    backend: Backend, settings: UplinkSettings, users: int, gram: Array, loading: float
) -> tuple[Array, Array]:
    """As `filters_of` for MMSE, from a sum whose diagonal has grown by the share `loading`.

    That bounds its condition, so the gains and errors can follow from the inverse alone. With Λ as
    all that was added to the diagonal, the filter lets I - A⁻¹Λ through.
    """
    xp, kappa = backend.xp, settings.kappa(users)
    columns = backend.scratch("uplink inverse", (users, users, gram.shape[1]))
    backend.invert(gram, kappa, 0.0, columns)
    with np.errstate(all="ignore"):
        powers = gram[diagonal_rows(backend, users)].real.astype(float)
        added, own = kappa + powers * (loading / (1 + loading)), diagonal_of(columns).real
        # The error is κA⁻¹_uu + Σ_v |A⁻¹_uv|² Λ_v (Λ_v - κ), less the bias.
        scaled = backend.scratch("responses", columns.shape)
        weights = repeated(xp.sqrt(added * (added - kappa)).astype(np.float32), 2)
        xp.multiply(columns.view(np.float32), weights[:, None], out=scaled.view(np.float32))
        gains, rows = 1 - own * added, columns.swapaxes(0, 1)
        errors = (
            kappa * own.astype(float) + backend.energy(scaled.swapaxes(0, 1)) - xp.square(1 - gains)
        )
        heard = (powers > 0) & (own > 0) & (gains > _LEAST_GAIN)
        sinr = xp.where(heard, (xp.square(gains) / errors.clip(1 / LARGEST_SINR, None)), 0)
        scale_rows(rows, xp.where(heard, 1 / gains, 0))
    return columns, sinr
