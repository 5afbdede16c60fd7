"""The Wiener filter: in one step (WF, ZF and FD), and as PD's whitener."""

from collections.abc import Sequence

from .._memory import Array
from ..backends.base import PLAIN, Backend, Columns, Filter, Uplink
from .blanks import per_subcarrier
from .settings import Settings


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
    """Precodes with h[U,B,⌈N/group⌉]. Returns β[C,N] and the mask of blanked subcarriers."""
    xp = backend.xp
    if group == 1:
        beta = backend.wiener(h, s, filters, out, columns, uplink)
    else:
        # Each group's filter is formed once, and then serves all its subcarriers.
        units, matrix = (
            backend.unit_vectors(len(h), h.shape[2]),
            backend.scratch("columns", h.shape),
        )
        beta = per_subcarrier(backend.wiener(h, units, filters, matrix, columns), group, s.shape[2])
        blanked = backend.matched_filter(matrix, s, out, group=group, conjugate=False, guard=True)
        if xp.count_nonzero(blanked):
            beta = beta * ~blanked
    if xp.count_nonzero(beta) == beta.size:
        return beta, xp.zeros(s.shape[2], bool)
    return beta, ~beta.any(0)


def whiten(
    backend: Backend, gram: Array, s: Array, settings: Settings, out: Array
) -> tuple[Array, Array]:
    """z = (G + κI)⁻¹s/β. Returns β[N] and the mask of blanked subcarriers."""
    _, users, subcarriers = s.shape
    matrix = backend.scratch("inverse", (users, users, gram.shape[1]))
    beta = backend.invert(gram, settings.kappa(users), settings.gain, matrix)
    blanked = backend.whiten(matrix, s, out, settings.group)
    beta = per_subcarrier(beta, settings.group, subcarriers) * ~blanked
    return beta, beta == 0
