"""Runs a method as a site would: once for each cluster, which sees only its own antennas.

The arguments are those of `whole_array.py`, and the results are as exact.
"""

from collections.abc import Sequence

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.buffers import Buffers
from ..comm.communicator import ALONE, Communicator
from ..comm.meeting import for_each_cluster
from ..model.partition import antenna_slices
from ..model.settings import Settings
from . import exact, methods
from .equalizing.stages import Reception, UplinkStages
from .precoding.stages import DownlinkStages


def precode_by_clusters(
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
) -> tuple[Array | None, Array]:
    """Only PD can give the `gains`, since its root knows them."""
    pd = methods.PRECODERS[str(settings.method)] is methods.pd_wf
    parts = antenna_slices(sizes)

    def cluster(comm: Communicator) -> DownlinkStages:
        (own,) = parts[comm.own]
        # PD keeps nothing of its own across an exchange, so its clusters can share memory.
        buffers = backend.buffers if pd else Buffers(backend.empty)
        told = gains if comm.is_root else None
        do = DownlinkStages(backend, settings, sizes, comm.own, out[:, own], slots, told, buffers)
        with backend.streaming():
            do.hard = np.zeros(h.shape[2], bool)
            x = methods.PRECODERS[str(settings.method)](do, h[:, own], s, comm)
            if pd:
                exact.redo_downlink(do, h[:, own], s, comm)
            methods.within_limits(do, x, comm)
        return do

    root, *others = for_each_cluster(cluster, len(sizes), comm)
    for each in others:
        root.blanked = root.blanked | each.blanked
    return root.result()


def equalize_by_clusters(
    backend: Backend,
    sizes: Sequence[int],
    h: Array,
    reception: Reception,
    comm: Communicator = ALONE,
) -> None:
    parts = antenna_slices(sizes)

    def cluster(comm: Communicator) -> None:
        (own,), do = parts[comm.own], UplinkStages(backend, sizes, comm.own, reception)
        with backend.streaming():
            do.hard = np.zeros(h.shape[2], bool)
            methods.equalize(do, h[:, own], reception.y[:, own], comm)
            if reception.settings.method != "fd-mmse":
                exact.redo_uplink(do, h[:, own], reception.y[:, own], comm)

    for_each_cluster(cluster, len(sizes), comm)
