"""Any method on the whole array at once."""

from collections.abc import Sequence

import numpy as np

from ..._memory import Array
from ...backends.base import Backend, Uplink
from ...comm.communicator import ALONE, Communicator
from ...model.partition import antenna_slices
from ...model.settings import Settings, triangle
from . import mrt, own, power_limits, weighting
from .admm import Admm
from .blanks import per_subcarrier, spread_beta
from .wiener import apply_filters, columns_for, whiten


def precode_array(
    backend: Backend,
    settings: Settings,
    sizes: Sequence[int],
    h: Array,
    s: Array,
    out: Array,
    slots: int = 1,
    comm: Communicator = ALONE,
    *,
    gram: Array | None = None,
    uplink: Uplink | None = None,
    gains: Array | None = None,
) -> tuple[Array | None, Array]:
    """Precodes h[U,B,⌈N/group⌉] and s[K,U,N], where N may be several `slots` side by side.

    Returns β for `spread_beta`, if the users have one in common, and the mask of blanked
    subcarriers. In one address space PD's Gram matrices are summed in registers, so it is the same
    call as WF.

    With `comm`, `sizes` are still all clusters', but h and out hold only this process's antennas.
    Without them, float32 gains[U,N] can take what each user hears of its own symbol.

    An uplink shares the work in one of two ways: PD starts from the `gram` of `summed_gram`, or the
    fused kernel equalises the `uplink` on its way.
    """
    method, group = settings.method, settings.group
    beta: Array | None = None
    heard = None  # each filter's part of the gains, by group
    if method in ("admm", "fd-wf", "mrt"):
        s = comm.symbols(s)
    if settings.own:
        blanked = own.precode(backend, settings, h, s, out, slots, gains)
    elif method == "admm":
        blanked = Admm(backend, settings, sizes).precode(h, s, out, comm, gains)
    elif method == "mrt":
        energy = comm.total(mrt.channel_energy(backend, h))
        beta, blanked = mrt.precode(backend, h, s, energy, settings, out, gains)
    elif method != "fd-wf" and (comm.apart or gram is not None or settings.searched):
        gram = summed_gram(backend, h, comm) if gram is None else gram
        heard = columns_for(backend, settings, 1, h, gains is not None).gains
        beta, blanked = _partially_decentralized(backend, settings, h, gram, s, out, comm, heard)
    else:
        filters = settings.filters(len(h), sizes)[comm.own]
        columns = columns_for(backend, settings, len(filters), h, gains is not None)
        heard = columns.gains
        if settings.weighted:
            blanked = weighting.precode(
                backend, settings, filters, h, s, out, None, slots, comm, heard
            )
        else:
            betas, blanked = apply_filters(backend, h, s, filters, out, group, columns, uplink)
            beta = None if method == "fd-wf" or settings.allocated else betas[0]
    if gains is not None:
        if heard is not None:
            total = heard[0] if len(heard) == 1 else heard.sum(0)
            gains[...] = per_subcarrier(total, group, s.shape[2])
        if np.count_nonzero(blanked):
            gains[:, backend.upload(np.flatnonzero(blanked))] = 0
    if settings.limited:
        parts = antenna_slices(sizes[comm.own])
        loads = [power_limits.load(backend, out[:, each], settings, slots) for each in parts]
        worst = comm.largest(backend.xp.stack(loads).max(0))
        factors = power_limits.back_off(backend, out, worst, out)
        beta = None if beta is None else spread_beta(backend, beta, blanked, group) / factors
        if gains is not None:
            gains *= factors
    return beta, blanked


def summed_gram(backend: Backend, h: Array, comm: Communicator) -> Array:
    """The whole array's, at the root."""
    gram = backend.scratch("summed gram", (triangle(len(h)), h.shape[2]))
    backend.gram(h, gram)
    return comm.total_at_root(gram)


def _partially_decentralized(
    backend: Backend,
    settings: Settings,
    h: Array,
    gram: Array,
    s: Array,
    out: Array,
    comm: Communicator,
    heard: Array | None,
) -> tuple[Array | None, Array]:
    """Only the root learns β."""
    z = backend.scratch("whitened", s.shape)
    beta, unusable = whiten(backend, gram, s, settings, z, heard) if comm.is_root else (None, None)
    blanked = backend.matched_filter(h, comm.from_root(z), out, group=settings.group, guard=True)
    return beta, blanked if unusable is None else blanked | unusable


def working_bytes(
    settings: Settings, sizes: Sequence[int], users: int, symbols: int, subcarriers: int
) -> int:
    """A generous estimate of the memory that a slot takes beside its input and output."""
    clusters, antennas = len(sizes), sum(sizes)
    entries = clusters * (1 + users)
    if settings.method == "admm":
        entries += 2 * clusters * users * (3 * users + 2 * symbols) + symbols * antennas
    if settings.searched:
        entries += 8 * users**2 // settings.group
    if settings.group > 1:
        entries += 2 * users * (users + antennas) // settings.group
    tiles = 64 * users * (antennas + 2 * users + 2 * symbols)
    return 8 * ((entries + 4 * symbols * users) * subcarriers + tiles)
