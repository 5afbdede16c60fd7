"""What an adaptive link costs beyond a fixed one. A replayed frame could acknowledge nothing."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._memory import Array
from ..._random import Draw, gaussian
from ...engine.user_link import UserLink
from ...mac.adaptive.control import FRAME_NUMBERS
from ...mac.adaptive.station_end import StationEnd
from ...mac.adaptive.user_end import UserEnd
from ...mac.receiver import Receiver
from ...mac.sender import Sender
from ...mac.side import Coding, Side
from ...model.frame import Frame
from ...phy.beacon import beacon_symbols
from ...phy.control_code import ControlCode

_PACKET = bytes(1500)
_SLOTS, _TIMED = 96, 32  # the last ones, when the rates have settled
_SINR = 100.0


def extra_seconds(frame: Frame, at_station: bool, coding: Coding) -> float:
    """For each frame, with full queues. The ends are joined by noise alone."""
    station, user = np.median([*map(_Ends(frame).slot, range(_SLOTS))][-_TIMED:], 0)
    fixed = _fixed_seconds(frame, None if at_station else 0, coding)
    return max(0.0, float(station if at_station else user) - fixed)


def _timed(call: Callable[..., Any], *arguments: Any) -> float:
    started = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - started


def _fill(end: Any, cell: Any) -> None:
    for each in end.packers:
        while len(each.queue) * len(_PACKET) < 4 * cell.symbols * cell.subcarriers:
            each.queue.append(_PACKET)


def _noisy(symbols: Array, energy: float, slot: int) -> Array:
    noise = gaussian(0, Draw.DOWNLINK_NOISE, (1, 1, symbols.size), slot).reshape(symbols.shape)
    return symbols + np.float32((energy / _SINR) ** 0.5) * noise


def _slot_of(side: Side) -> Array:
    return np.zeros((side.cell.symbols, side.cell.users, side.cell.subcarriers), np.complex64)


def _fixed_seconds(frame: Frame, user: int | None, coding: Coding) -> float:
    out, heard = (Side(frame, user, coding, sends) for sends in (True, False))
    sender, receiver, peer = Sender(out), Receiver(heard), Sender(heard)
    sent, symbols, times = _slot_of(out), _slot_of(heard), []
    sinr = np.full(symbols.shape[1:], _SINR, np.float32)
    for slot in range(_TIMED):
        for each in (sender, peer):
            _fill(each, frame.cell)
        peer.write(symbols)
        estimates = _noisy(symbols, frame.cell.symbol_energy, slot)
        times.append(_timed(sender.write, sent) + _timed(receiver.read, estimates, sinr))
    return float(np.median(times))


class _Ends:
    def __init__(self, frame: Frame) -> None:
        cell, self._frame, self._station = frame.cell, frame, StationEnd(frame)
        self._links = [UserLink(frame, n, UserEnd(frame, n)) for n in range(cell.users)]
        self._code = ControlCode(self._station.layout.bits, cell.subcarriers)
        self._down, self._up = (_slot_of(Side(frame, None, Coding(), n)) for n in (True, False))
        for index, link in enumerate(self._links):
            self._station.probed(index, 0, 0)
            link.end.obedience.admitted = True

    def slot(self, number: int) -> tuple[float, float]:
        """The seconds of the station, and of the median user."""
        cell, station = self._frame.cell, self._station
        for end in (station, *(each.end for each in self._links)):
            _fill(end, cell)
        seconds = _timed(self._send, number)
        users = [*map(partial(self._answer, number), range(cell.users))]
        sinr = np.full(self._up.shape[1:], _SINR, np.float32)
        seconds += _timed(station.read, _noisy(self._up, cell.symbol_energy, number), sinr)
        return seconds, float(np.median(users))

    def _send(self, number: int) -> None:
        self._station.write(self._down)
        _, rates, turns = self._station.notes_of(self._down[None])
        field = self._station.field(number % FRAME_NUMBERS, int(turns[0]), rates[0])
        self._down[0] = self._code.encode(field) * self._frame.cell.symbol_energy**0.5

    def _answer(self, number: int, index: int) -> float:
        frame, link = self._frame, self._links[index]
        beacon = beacon_symbols(frame) * np.float32(frame.cell.symbol_energy**0.5)
        rows = _noisy(np.vstack([beacon, self._down[:, index]]), frame.cell.symbol_energy, number)
        estimates, up = (np.empty_like(each[:, :1]) for each in (self._down, self._up))
        sinr = np.empty((1, frame.cell.subcarriers), np.float32)
        seconds = _timed(link.hear, rows, number * frame.length, estimates, sinr[0], True)
        seconds += _timed(link.end.read, estimates, sinr) + _timed(link.end.write, up)
        self._up[:, index] = up[:, 0]
        return seconds
