"""The station or a user with its packet blocks, fed with frames that hold real packets."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._memory import Array
from ..._random import Draw, gaussian
from ...adapters.packets import convolutional
from ...adapters.packets.decoder import packet_decoder
from ...adapters.packets.encoder import packet_encoder
from ...adapters.radio.station import station
from ...adapters.radio.user import user
from ...adapters.runtime.flowgraphs import (
    new_flowgraph,
    null_sink,
    running,
)
from ...adapters.simulation.replay import Replay
from ...mac.framing import Packer
from ...mac.side import Side
from ...model.frame import Frame, to_samples
from ...model.own_function import Method
from ...model.ports import sample_ports
from ...phy.beacon import beacon_symbols
from ...phy.coding import Mapper

RATE = "1/2"
_PACKET = bytes(range(250)) * 6
_FRAMES_PER_SESSION = 16
_LEVEL, _NOISE = 0.05, 1e-3  # the latter of an amplitude
_CARRIER_OFFSET = 0.1  # of a subcarrier
_MOST_QUEUED = 1 << 20
_POLL_SECONDS = 5e-3


class PacketRig:
    """`index` is the user, or None for the station. Copying the samples in counts as its time."""

    def __init__(
        self,
        frame: Frame,
        method: Method,
        index: int | None,
        compression: int = False,
        rate: str = RATE,
    ) -> None:
        self._top = new_flowgraph()
        pool = (_heard_by_station if index is None else _heard_by_user)(frame, rate)
        ports = len(pool)

        def fill(port: int, slot: int, out: Array) -> None:
            out[:, 0] = pool[port, slot % pool.shape[1]]

        block: Any = (
            station(frame, method, drop_late=False, compression=compression)
            if index is None
            else user(frame, index)
        )
        radio = Replay(
            sample_ports(ports, frame.length), fill, 4, in_bunches=True, always_fill=True
        )
        self.encoder = packet_encoder(frame, index, rate, _MOST_QUEUED)
        self.decoder = packet_decoder(frame, index, rate)
        sink = null_sink(8)
        for port in range(ports):
            self._top.connect((radio, port), (block, port), (sink, port))
        self._top.connect(self.encoder, (block, ports))
        for port in (0, 1):
            self._top.connect((block, ports + port), (self.decoder, port))
        radio.allow()

    def seconds_a_frame(self, rounds: Any, seconds: float) -> float:
        """The median over the rounds. Raises RuntimeError if the packets did not come through."""
        with running(self._top) as check_alive:
            marks = [self._after(2 * _FRAMES_PER_SESSION, 0, check_alive)]
            before = self.decoder.bad_slots(), self.decoder.received()
            marks += [self._after(_FRAMES_PER_SESSION, seconds, check_alive) for _ in rounds]
        if self.decoder.bad_slots() > before[0] or self.decoder.received() == before[1]:
            raise RuntimeError("the packets of the benchmark were not decoded")
        times, frames = np.diff(marks, axis=0).T
        return float(np.median(times / frames))

    def _after(
        self, frames: int, seconds: float, check_alive: Callable[[], None]
    ) -> tuple[float, int]:
        goal, end = self.decoder.counters.slots + frames, time.perf_counter() + seconds
        while (done := self.decoder.counters.slots) < goal or time.perf_counter() < end:
            for packer in self.encoder.packers:
                packer.queue.extend([_PACKET] * (256 - len(packer.queue)))
            check_alive()
            time.sleep(_POLL_SECONDS)
        return time.perf_counter(), done


def _slots(side: Side) -> Array:
    """[frames,K,links,N] in two sessions, so that a decoder takes them as new each time round."""
    mapper, cell, links, slots = (
        Mapper(side.code, convolutional.encoder),
        side.cell,
        side.code.links,
        [],
    )
    for _ in range(2):
        packers = [Packer(side.code.size, link) for link in links]
        for packer in packers:
            packer.queue.extend([_PACKET[: 8 * side.code.size]] * 256)
        for _ in range(_FRAMES_PER_SESSION):
            slot = np.full(
                (cell.symbols, len(links), cell.subcarriers),
                side.code.constellation.pilot,
                np.complex64,
            )
            mapper.map([each.next_block() for each in packers], slot[side.first :])
            slots.append(slot)
    return np.array(slots)


def _heard_by_station(frame: Frame, rate: str) -> Array:
    """[B,frames,length], through a flat channel."""
    cell, side = frame.cell, Side(frame, None, rate, "out", sends=False)
    h = gaussian(0, Draw.FADING, (1, cell.antennas, cell.users), 0)[0] * (_LEVEL / cell.users**0.5)
    pilots = np.broadcast_to(
        sent := frame.layout.pilots.sent(), (*sent.shape[:2], cell.subcarriers)
    )
    slots = _slots(side)
    pool = (
        _LEVEL
        * _NOISE
        * gaussian(0, Draw.UPLINK_NOISE, (cell.antennas, len(slots), frame.length), 0)
    )
    for index, slot in enumerate(slots):
        waves = to_samples(frame, np.concatenate([pilots, slot]).swapaxes(0, 1))
        pool[:, index, : waves.shape[1]] += h @ waves
    return pool


def _heard_by_user(frame: Frame, rate: str) -> Array:
    side, layout = Side(frame, 0, rate, "out", sends=False), frame.layout
    slots = _slots(side)
    pool = _LEVEL * _NOISE * gaussian(0, Draw.DOWNLINK_NOISE, (1, len(slots), frame.length), 0)
    turns = np.exp(2j * np.pi * _CARRIER_OFFSET / frame.fft_size * np.arange(layout.burst_length))
    for index, slot in enumerate(slots):
        wave = to_samples(frame, np.concatenate([beacon_symbols(frame), slot[:, 0]])[None])[0]
        pool[0, index, layout.burst_start :][: len(wave)] += _LEVEL * wave * turns
    return pool
