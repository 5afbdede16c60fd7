"""Any equaliser on the whole array, alone or together with the downlink."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._memory import Array
from ...backends.base import Backend
from ...comm.communicator import ALONE, Communicator
from ...model.settings import Settings
from ...model.uplink_settings import UplinkSettings, twin_of
from ..precoding.whole_array import precode_array, summed_gram
from .local import average, can_fuse, equalize_parts, fused, redo_flagged
from .summed import equalize_sums, match


class Reception(NamedTuple):
    """One uplink slot, or several side by side. With comm, only the root gets the results."""

    settings: UplinkSettings
    y: Array  # [K,B,N], of this process's antennas
    out: Array  # [K,U,N]
    sinr: Array  # float32 [U,N]


def equalize_array(
    backend: Backend,
    sizes: Sequence[int],
    h: Array,
    reception: Reception,
    comm: Communicator = ALONE,
    gram: Array | None = None,
) -> None:
    """`sizes` are all clusters', and h is this process's. PD may be given its summed `gram`."""
    settings, y, out, sinr = reception
    if not comm.apart and gram is None:
        equalize_parts(backend, settings, settings.parts(sizes), h, y, out, sinr)
        return
    term = backend.scratch("uplink term", out.shape)
    if settings.method == "fd-mmse":
        equalize_parts(backend, settings, sizes[comm.own], h, y, term, sinr, averaged=False)
        term, sinr[...] = comm.total_at_root(term), comm.total_at_root(sinr)
        if comm.is_root:
            average(backend, term, sinr, out)
        return
    gram = summed_gram(backend, h, comm) if gram is None else gram
    match(backend, h, y, settings.group, term)
    term = comm.total_at_root(term)
    if comm.is_root:
        equalize_sums(backend, settings, gram, term, out, sinr)


def both_ways(
    backend: Backend,
    settings: Settings,
    sizes: Sequence[int],
    h: Array,
    s: Array,
    x: Array,
    reception: Reception,
    slots: int = 1,
    comm: Communicator = ALONE,
) -> tuple[Array | None, Array]:
    """`precode_array` and `equalize_array` for a precoder and its twin, from one Gram matrix."""
    up, method = reception.settings, settings.method
    assert up.method == twin_of(method)
    parts = up.parts(sizes)
    summed = method in ("pd-wf", "wf", "zf")
    plain = (summed and not settings.searched) or (method == "fd-wf" and not settings.weighted)
    fusing = not comm.apart and can_fuse(backend, up, parts, len(h))
    if plain and fusing and up.group == 1:
        uplink = fused(backend, *reception, averaged=True)
        result = precode_array(backend, settings, sizes, h, s, x, slots, uplink=uplink)
        redo_flagged(backend, up, parts, h, uplink)
        return result
    gram = summed_gram(backend, h, comm) if summed and not (fusing and backend.on_device) else None
    result = precode_array(backend, settings, sizes, h, s, x, slots, comm, gram=gram)
    equalize_array(backend, sizes, h, reception, comm, gram)
    return result
