"""Puts a host together."""

from typing import Any

from ...backends.base import Backend
from ...comm.communicator import NullCommunicator
from ...comm.peers import Link, Peers
from ...comm.relay import Hearsay
from ...comm.wire import HEADER_BYTES
from ...model.frame import Frame
from ...model.partition import partition_of
from ...model.settings import triangle
from ...phy.sounding import Sounding
from ..fronthaul import Fronthaul
from ..io import Clock
from ..tuning import Tuning
from .host import Host
from .member import Member
from .root import Root


def _longest_note(frame: Frame) -> int:
    cell = frame.cell
    return (1 << 16) + 256 * (cell.antennas + cell.users) + 1024 * len(cell.sizes)


def largest_message(frame: Frame, peers: Peers) -> int:
    cell, sounding = frame.cell, Sounding(frame, 1)
    slot = (max(cell.symbols, frame.uplink_symbols) + 1) * cell.users * cell.subcarriers
    heard = (sounding.symbols + cell.symbols) * cell.antennas * len(sounding.tones)
    heard += 6 * sounding.lags + 1
    return (
        HEADER_BYTES
        + peers.longest_note
        + 8 * max(slot, triangle(cell.users) * cell.groups, cell.antennas * cell.subcarriers, heard)
    )


def make_host(
    frame: Frame,
    backend: Backend,
    tuning: Tuning,
    clock: Clock,
    link: Link,
    place: tuple[int, int],
    description: dict[str, Any],
    stall_limit: float,
    **options: Any,
) -> Host:
    """`place` is its rank and the number of hosts. The `options` are a Station's."""
    rank, ranks = place
    own, data = partition_of(frame.cell.sizes, rank, ranks), NullCommunicator()
    data.apart, data.is_root, data.own = (
        True,
        rank == 0,
        slice(own.clusters.start, own.clusters.stop),
    )
    fronthaul = Fronthaul(own, ranks, data, Hearsay())
    host = (Member if rank else Root)(frame, backend, fronthaul, tuning, clock, **options)
    description = description | {"number of hosts": ranks}
    host.connect(Peers(link, rank, ranks, description, _longest_note(frame), clock), stall_limit)
    host.start()  # so that it has a status before its flowgraph runs
    return host
