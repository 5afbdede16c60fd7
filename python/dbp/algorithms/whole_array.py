"""Runs any method for all of this process's clusters at once.

Where the process has the whole array and nobody counts, the fused kernels are a fast path. They
sum the Gram matrices in registers, and the tests hold them to `methods.py`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.buffers import Buffers
from ..backends.tiles import Tiles, rows_of
from ..comm.communicator import ALONE, Communicator
from ..model.settings import Settings
from . import methods
from .equalizing.local import can_fuse, equalize_parts, fused, redo_flagged
from .equalizing.stages import Reception, UplinkStages
from .precoding import own
from .precoding.blanks import per_subcarrier
from .precoding.stages import DownlinkStages

_SUMMED = ("pd-wf", "wf", "zf")


def reads_tiles(
    backend: Backend, settings: Settings, sizes: Sequence[int], users: int, comm: Communicator
) -> bool:
    """Whether a channel in Tiles would go straight into a fused kernel."""
    if not (backend.reads_tiles and settings.group == 1 and _fuses(settings, sizes, comm)):
        return False
    return comm is ALONE and (min if settings.method == "fd-wf" else sum)(sizes) >= users


def _compresses(settings: Settings, sizes: Sequence[int], comm: Communicator) -> bool:
    return bool(settings.compression) and len(sizes) > 1 and not _is_centralized(settings, comm)


def _is_centralized(settings: Settings, comm: Communicator) -> bool:
    return settings.method in ("wf", "zf") and not comm.apart


def _fuses(settings: Settings, sizes: Sequence[int], comm: Communicator) -> bool:
    if _compresses(settings, sizes, comm) or not (comm is ALONE or _is_centralized(settings, comm)):
        return False
    if settings.method in _SUMMED:
        return not settings.searched
    return settings.method == "fd-wf" and not settings.weighted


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
    gains: Array | None = None,
    reception: Reception | None = None,
    buffers: Buffers | None = None,
) -> tuple[Array | None, Array]:
    """Precodes h[U,B,⌈N/group⌉] and s[K,U,N], where N may be several `slots` side by side.

    Returns β for `spread_beta`, if the users have one in common, and the mask of blanked
    subcarriers. `sizes` are all clusters', but h and out hold only the antennas of `comm`'s own.
    If those are all, float32 gains[U,N] can take what each user hears of its own symbol.

    A `reception` for the precoder's twin is equalised too, from the same Gram matrix.
    """
    if isinstance(h, Tiles) and not reads_tiles(backend, settings, sizes, len(h), comm):
        h = h.rows()
    if settings.compression and not _compresses(settings, sizes, comm):
        settings = replace(settings, compression=False)
        reception = reception and _uncompressed(reception)
    do = DownlinkStages(backend, settings, sizes, comm.own, out, slots, gains, buffers)
    fusing = _fuses(settings, sizes, comm)
    if fusing and reception:
        parts, up = reception.settings.parts(sizes), reception.settings
        both = can_fuse(backend, up, parts, len(h))
        if both:
            uplink = fused(backend, *reception, averaged=True)
            methods.within_limits(do, do.wiener(h, s, uplink), comm)
            redo_flagged(backend, up, parts, h, uplink)
            return do.result()
        # Or else one Gram matrix serves both directions, which a singular one does only roughly.
        h, fusing = rows_of(h), settings.method not in _SUMMED or len(h) > sum(sizes)
    if settings.own:
        do.blanked = own.precode(backend, settings, sizes, h, s, out, slots, gains, comm)
        methods.within_limits(do, out, comm)
    elif fusing:
        methods.within_limits(do, do.wiener(h, s), ALONE)
        comm.centralize(sizes, h, out)
    elif (
        settings.method == "mrt"
        and comm is ALONE
        and not settings.compression
        and do.fused_mrt(h, s)
    ):
        methods.within_limits(do, out, ALONE)
    else:
        methods.precode(do, h, s, comm)
        if gains is not None and settings.method == "admm":
            _admm_gains(do, sizes, gains)
    if reception:
        equalize_array(backend, sizes, h, reception, comm, do.gram_sum)
    return do.result()


def equalize_array(
    backend: Backend,
    sizes: Sequence[int],
    h: Array,
    reception: Reception,
    comm: Communicator = ALONE,
    gram_sum: Sequence[Array | None] = (),
) -> None:
    """`sizes` are all clusters', and h is that of `comm`'s own. The downlink may give its sum."""
    if len(sizes) == 1 or (reception.settings.method == "mmse" and not comm.apart):
        reception = _uncompressed(reception)
    settings, y, out, sinr = reception
    if comm is ALONE and not gram_sum and not settings.compression:
        equalize_parts(backend, settings, settings.parts(sizes), h, y, out, sinr)
        return
    do = UplinkStages(backend, sizes, comm.own, reception)
    do.gram_sum += gram_sum
    methods.equalize(do, rows_of(h), y, comm)


def _uncompressed(reception: Reception) -> Reception:
    """For a method that has no link between clusters."""
    if not reception.settings.compression:
        return reception
    return reception._replace(settings=replace(reception.settings, compression=False))


def _admm_gains(done: DownlinkStages, sizes: Sequence[int], gains: Array) -> None:
    """From the same iterations on the unit vectors."""
    backend, factors, group = done.backend, done.factors, done.settings.group
    do = DownlinkStages(backend, replace(done.settings, group=1), sizes, ALONE.own, done.out)
    units = backend.unit_vectors(len(gains), -(-gains.shape[1] // group))
    with np.errstate(all="ignore"):
        found = do.admm_gains(factors, units, *methods.consensus(do, factors, units, ALONE))
        gains[...] = per_subcarrier(found, group, gains.shape[1]) * done.scales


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
