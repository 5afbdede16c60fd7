"""Any method on the whole array at once."""

from collections.abc import Sequence

from .._memory import Array
from ..backends.base import Backend, Uplink, antenna_slices
from . import mrt, power_limits, weighting
from .admm import Admm
from .peers import ALONE, Peers
from .settings import Settings, triangle
from .wiener import apply_filters, whiten


def precode_array(
    backend: Backend,
    settings: Settings,
    sizes: Sequence[int],
    h: Array,
    s: Array,
    out: Array,
    slots: int = 1,
    peers: Peers = ALONE,
    *,
    gram: Array | None = None,
    uplink: Uplink | None = None,
) -> tuple[Array | None, Array]:
    """Precodes h[U,B,⌈N/group⌉] and s[K,U,N], where N may be several `slots` side by side.

    Returns β[N], if the method has one, and the mask of blanked subcarriers. In one address space
    PD's Gram matrices are summed in registers, so it is the same call as WF. With `peers`, `sizes`
    are still all clusters', but h and out hold only this process's antennas.

    An uplink shares the work in one of two ways: PD starts from the `gram` of `summed_gram`, or the
    fused kernel equalises the `uplink` on its way.
    """
    method = settings.method
    beta: Array | None
    if method in ("admm", "fd-wf", "mrt"):
        s = peers.symbols(s)
    if method == "admm":
        return None, Admm(backend, settings, sizes).precode(h, s, out, peers)
    filters = settings.filters(len(h), sizes)
    if settings.weighted:
        own = filters[peers.own]
        return None, weighting.precode(backend, settings, own, h, s, out, slots=slots, peers=peers)
    if method == "fd-wf":
        return None, apply_filters(
            backend, h, s, filters[peers.own], out, settings.group, uplink=uplink
        )[1]
    if method == "mrt":
        energy = peers.total(mrt.channel_energy(backend, h))
        beta, blanked = mrt.precode(backend, h, s, energy, settings, out)
    elif peers.apart or gram is not None:
        gram = summed_gram(backend, h, peers) if gram is None else gram
        beta, blanked = _partially_decentralized(backend, settings, h, gram, s, out, peers)
    else:
        betas, blanked = apply_filters(backend, h, s, filters, out, settings.group, uplink=uplink)
        beta = betas[0]
    if settings.limited:
        parts = antenna_slices(sizes[peers.own])
        loads = [power_limits.load(backend, out[:, own], settings, slots) for own in parts]
        worst = peers.largest(backend.xp.stack(loads).max(0))
        factors = power_limits.back_off(backend, out, worst, out)
        beta = None if beta is None else beta / factors
    return beta, blanked


def summed_gram(backend: Backend, h: Array, peers: Peers) -> Array:
    """The whole array's, at the root."""
    gram = backend.scratch("summed gram", (triangle(len(h)), h.shape[2]))
    backend.gram(h, gram)
    return peers.total_at_root(gram)


def _partially_decentralized(
    backend: Backend, settings: Settings, h: Array, gram: Array, s: Array, out: Array, peers: Peers
) -> tuple[Array | None, Array]:
    """Only the root learns β."""
    z = backend.scratch("whitened", s.shape)
    beta, unusable = whiten(backend, gram, s, settings, z) if peers.is_root else (None, None)
    blanked = backend.matched_filter(h, peers.from_root(z), out, group=settings.group, guard=True)
    return beta, blanked if unusable is None else blanked | unusable


def working_bytes(
    settings: Settings, sizes: Sequence[int], users: int, symbols: int, subcarriers: int
) -> int:
    """A generous estimate of the memory that a slot takes beside its input and output."""
    clusters, antennas = len(sizes), sum(sizes)
    entries = clusters * (1 + users * settings.weighted)
    if settings.method == "admm":
        entries += 2 * clusters * users * (users + 2 * symbols) + symbols * antennas
    if settings.group > 1:
        entries += 2 * users * (users + antennas) // settings.group
    tiles = 64 * users * (antennas + 2 * users + 2 * symbols)
    return 8 * ((entries + 4 * symbols * users) * subcarriers + tiles)
