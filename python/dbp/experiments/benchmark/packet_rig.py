"""The station or a user with its packet blocks, fed with frames that hold real packets."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ..._random import Draw, gaussian
from ...adapters.packets.decoder import packet_decoder
from ...adapters.packets.encoder import packet_encoder
from ...adapters.packets.pdus import pdu_of
from ...adapters.radio.station import station
from ...adapters.radio.user import user
from ...adapters.runtime.flowgraphs import (
    new_flowgraph,
    null_sink,
    post,
    running,
)
from ...adapters.simulation.replay import Loop
from ...mac.sender import Sender
from ...mac.side import Coding, Side
from ...model.frame import Frame, to_samples
from ...model.own_function import Method
from ...model.partition import antenna_slices
from ...model.sample_formats import put_samples, sample_type_of
from ...phy.beacon import beacon_symbols

MARGIN_DB = 3.0  # of the SINR, over what the code needs
_PACKET = bytes(range(250)) * 6
_FRAMES_PER_SESSION = 16
_LEVEL = 0.05
_USER_LOSS = 1.5  # of SINR, by the noise of its one pilot symbol
_CARRIER_OFFSET = 0.1  # of a subcarrier
_QUEUED_SECONDS = 0.1
_POLL_SECONDS = 0.02
_PDU = pdu_of(_PACKET)


class PacketRig:
    """`index` is the user, or None for the station. Copying the samples in counts as its time."""

    def __init__(
        self,
        frame: Frame,
        method: Method,
        index: int | None,
        compression: int = False,
        coding: Coding | None = None,
        sample_format: str = P.sample_format.default,
    ) -> None:
        self._top = new_flowgraph()
        coding = coding or Coding()
        side, dtype = Side(frame, index, coding, sends=False), sample_type_of(sample_format)
        heard = (_heard_by_station if index is None else _heard_by_user)(frame, side)
        put_samples(pool := np.empty(heard.shape, dtype), heard)
        ports, radio = len(pool), Loop(pool, 4)
        block: Any = (
            station(
                frame, method, drop_late=False, compression=compression, sample_format=sample_format
            )
            if index is None
            else user(frame, index, sample_format=sample_format)
        )
        sending = Side(frame, index, coding, sends=True)
        self._depth = 2 + int(_QUEUED_SECONDS * sending.bits_a_second / 8 / len(_PACKET))
        self._ports = {sending.users[row]: name for name, row in sending.ports("in").items()}
        self.encoder = packet_encoder(frame, index, coding.rate, 1 << 20, coding.code)
        self.decoder = packet_decoder(frame, index, *coding)
        self._posted = dict.fromkeys(self._ports, 0)
        sink = null_sink(np.dtype(dtype).itemsize)
        for port in range(ports):
            self._top.connect((radio, port), (block, port), (sink, port))
        self._top.connect(self.encoder, (block, ports))
        for port in (0, 1):
            self._top.connect((block, ports + port), (self.decoder, port))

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

    def sinr(self) -> float:
        """As the decoder has measured it, for the median user."""
        found = (each.lately() for each in self.decoder.receiver.qualities)
        return float(np.median([each.sinr for each in found if each]))

    def _after(
        self, frames: int, seconds: float, check_alive: Callable[[], None]
    ) -> tuple[float, int]:
        goal, end = self.decoder.counters.slots + frames, time.perf_counter() + seconds
        while (done := self.decoder.counters.slots) < goal or time.perf_counter() < end:
            for each, name in self._ports.items():
                wanted = self.encoder.sent(each) + self._depth
                post(self.encoder, name, [_PDU] * (wanted - self._posted[each]))
                self._posted[each] = wanted
            check_alive()
            time.sleep(_POLL_SECONDS)
        return time.perf_counter(), done


def slots_of(side: Side) -> Array:
    """[frames,K,links,N] in two sessions, so that a decoder takes them as new each time round."""
    cell = side.cell
    shape = 2, _FRAMES_PER_SESSION, cell.symbols, cell.users, cell.subcarriers
    for session in (slots := np.empty(shape, np.complex64)):
        sender = Sender(side)
        for packer in sender.packers:
            packer.queue.extend([_PACKET[: 8 * side.code.size]] * 256)
        for slot in session:
            sender.write(slot)
    return slots.reshape(-1, *shape[2:])


def wanted_sinr(side: Side) -> float:
    return side.format.needed_sinr * 10 ** (MARGIN_DB / 10)


def _heard_by_station(frame: Frame, side: Side) -> Array:
    """[B,frames,length], through a flat channel that gives PD and FD the same SINR for all."""
    cell, slots = frame.cell, slots_of(side)
    h = gaussian(0, Draw.FADING, (1, cell.antennas, cell.users), 0)[0]
    if apart := min(cell.sizes) >= cell.users:
        for own in antenna_slices(cell.sizes):
            h[own] = np.linalg.qr(h[own])[0] * len(h[own]) ** 0.5
    h *= _LEVEL / cell.users**0.5
    sent = frame.layout.pilots.sent()
    pilots = np.broadcast_to(sent, (*sent.shape[:2], cell.subcarriers))
    # The pilots' noise harms as much as the data's. Users that overlap get a margin.
    noise_var = (
        _LEVEL**2 * cell.antennas / cell.users / 2 / wanted_sinr(side) / (1 if apart else 1e3)
    )
    shape = cell.antennas, len(slots), frame.length
    pool = np.float32(noise_var**0.5) * gaussian(0, Draw.UPLINK_NOISE, shape, 0)
    for index, slot in enumerate(slots):
        waves = to_samples(frame, np.concatenate([pilots, slot]).swapaxes(0, 1))
        pool[:, index, : waves.shape[1]] += h @ waves
    return pool


def _heard_by_user(frame: Frame, side: Side) -> Array:
    layout, slots = frame.layout, slots_of(side)
    noise = np.float32(_LEVEL / (_USER_LOSS * wanted_sinr(side)) ** 0.5)
    pool = noise * gaussian(0, Draw.DOWNLINK_NOISE, (1, len(slots), frame.length), 0)
    turns = np.exp(2j * np.pi * _CARRIER_OFFSET / frame.fft_size * np.arange(layout.burst_length))
    for index, slot in enumerate(slots):
        wave = to_samples(frame, np.concatenate([beacon_symbols(frame), slot[:, 0]])[None])[0]
        pool[0, index, layout.burst_start :][: len(wave)] += _LEVEL * wave * turns
    return pool
