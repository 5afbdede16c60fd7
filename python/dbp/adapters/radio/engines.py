"""The station's engine, for one process, for the ranks of a job, or for a host."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from threading import Event
from typing import Any

from ... import __version__
from ...backends.base import Backend
from ...backends.choice import make_backend
from ...comm.network import Network, device_of
from ...comm.ranks import RankCommunicator, own_partition, shared_by_ranks
from ...comm.zeromq import ZeroMqLink
from ...engine.fronthaul import Fronthaul
from ...engine.hosts.making import make_host
from ...engine.station import Station
from ...engine.tuning import Tuning
from ...model.cell import Cell
from ...model.frame import Frame, description
from ..runtime.host_clock import host_clock


def make_engine(
    frame: Frame,
    tuning: Tuning,
    network: Network | None,
    stopping: Event,
    gain: float,
    drop_late: bool,
    automatic: bool,
    sample_type: Any,
) -> tuple[Station, ZeroMqLink | None]:
    """`stopping` ends its waits for other ranks."""
    cell, backend = frame.cell, _backend(frame.cell, network)
    solver = ThreadPoolExecutor(1, "dbp_calibration") if drop_late else None
    options: dict[str, Any] = {"drop_late": drop_late, "automatic": automatic}
    options |= {"gain": gain, "solver": solver, "sample_type": sample_type}
    fronthaul = Fronthaul(own_partition(cell, network))
    if network is None:
        return Station(frame, backend, fronthaul, tuning, host_clock(), **options), None
    shared = shared_by_ranks(cell) | description(frame) | asdict(tuning.settings)
    shared |= {"method": str(tuning.settings.method), "measured noise": tuning.measured}
    shared |= {"automatic calibration": automatic, "drop_late": drop_late}
    if network.transport == "zmq":
        link, place = ZeroMqLink(network.place, host_clock()), network.place
        given = (network.rank, network.size), shared | {"version": __version__}, place.stall_limit
        return make_host(frame, backend, tuning, host_clock(), link, *given, **options), link
    network.job.agree(shared)
    control = RankCommunicator(network, "station's decisions", stopping)
    data = RankCommunicator(network, "station's precoder", stopping, backend, cell)
    fronthaul = Fronthaul(fronthaul.own, network.size, data, control)
    return Station(frame, backend, fronthaul, tuning, host_clock(), **options), None


def _backend(cell: Cell, network: Network | None) -> Backend:
    if network and network.transport == "zmq":
        if cell.backend == "cupy":
            raise ValueError("backend is cupy, but zmq hosts compute on the CPU; use mpi or nccl")
        return make_backend("native" if cell.backend == "auto" else cell.backend, None)
    nccl = network is not None and network.transport == "nccl"
    if nccl and cell.backend not in ("auto", "cupy"):
        raise ValueError(f"the nccl transport joins GPUs, but backend is {cell.backend}")
    return make_backend("cupy" if nccl else cell.backend, device_of(network, cell.device))
