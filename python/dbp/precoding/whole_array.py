"""Any method on the whole array at once."""

from collections.abc import Sequence

from .._memory import Array
from ..backends.base import Backend, antenna_slices
from . import mrt, power_limits, weighting
from .admm import Admm
from .settings import Settings
from .wiener import apply_filters


def precode_array(
    backend: Backend,
    settings: Settings,
    sizes: Sequence[int],
    h: Array,
    s: Array,
    out: Array,
    slots: int = 1,
) -> tuple[Array | None, Array]:
    """Precodes h[U,B,⌈N/group⌉] and s[K,U,N], where N may be several `slots` side by side.

    Returns β[N], if the method has one, and the mask of blanked subcarriers. In one address space
    PD's Gram matrices are summed in registers, so it is the same call as WF.
    """
    if settings.method == "admm":
        return None, Admm(backend, settings, sizes).precode(h, s, out)
    filters = settings.filters(len(h), sizes)
    if settings.weighted:
        return None, weighting.precode(backend, settings, filters, h, s, out, slots=slots)
    if settings.method == "mrt":
        beta, blanked = mrt.precode(backend, h, s, mrt.channel_energy(backend, h), settings, out)
    else:
        betas, blanked = apply_filters(backend, h, s, filters, out, settings.group)
        if settings.method == "fd-wf":
            return None, blanked
        beta = betas[0]
    if settings.limited:
        loads = [
            power_limits.load(backend, out[:, c], settings, slots) for c in antenna_slices(sizes)
        ]
        beta = beta / power_limits.back_off(backend, out, backend.xp.stack(loads).max(0), out)
    return beta, blanked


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
