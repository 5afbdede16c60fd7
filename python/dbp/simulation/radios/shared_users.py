"""Users that share the station's clock and know its frame."""

import math
import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..._memory import Array
from ...model.cell import constellation_of
from ...model.frame import Frame, delay_ramp, time_of, to_samples, to_symbols
from ...phy.user_ofdm import user_level
from ..physics import draw_symbols
from .chains import RINGING
from .site import Site
from .transceiver import Piece


def pilot_samples(frame: Frame) -> Array:
    """[U,T], as the users' converters are given them."""
    codes = frame.layout.pilots.sent().swapaxes(0, 1)
    pilots = np.broadcast_to(codes, (*codes.shape[:2], frame.cell.subcarriers))
    return user_level(frame) * to_samples(frame, pilots)


@dataclass
class _Burst:
    slot: int
    radios: int = 0  # that sent it


class SharedUsers:
    """They send in every frame. `slots` takes the number and y[K,U,N] of each that they hear."""

    _heard: Array
    _end_of_air: float

    def __init__(self, site: Site) -> None:
        self._site, self._frame, self.device = site, site.frame, site.users_device()
        self._pilots, self._lock = pilot_samples(site.frame), threading.Lock()
        # Each has an AGC, and starts its FFT a little inside the prefix.
        self._early = site.frame.prefix // 3
        self._factors = delay_ramp(site.frame, -self._early) / self.device.rx.gains[:, None]
        self.expected: dict[int, _Burst] = {}  # by the frame in which they are on the air
        self.slots = deque[tuple[int, Array]]()
        self.incomplete = 0  # slots that only some of the radios sent
        self._forget()
        site.watchers.append(self._note_burst)

    def start(self) -> None:
        self._site.relock(self.device)
        self._forget()

    def send_until(self, end: int) -> None:
        """Call it before the air is computed up to `end`."""
        air, length, latency = self._site.air, self._frame.length, self.device.front.latency
        if air.head != self._end_of_air:  # the time has jumped
            self._start = round(self._site.device_of(0).clock.position(time_of(self._frame, 0)))
            self._next = max(0, math.ceil((air.head + latency + RINGING - self._start) / length))
            self.device.start(air.head)
            self._heard = self._heard[:, :0]
        self._end_of_air = end
        while (position := self._start + self._next * length - latency) - RINGING < end:
            if air.comm.is_root:  # every rank has a copy of them
                self.device.send(position, self._uplink(self._next))
            self._next += 1

    def hear(self, pieces: list[Piece], radios: int) -> None:
        """What their radio has received. A whole slot comes from that many `radios`."""
        frame, layout = self._frame, self._frame.layout
        self._heard = np.concatenate(
            [self._heard[:, -frame.length :], *(each.samples for each in pieces)], 1
        )
        origin = round(self.device.position) - self._heard.shape[1]
        with self._lock:
            for number, burst in sorted(self.expected.items()):
                first = self._start + number * frame.length + layout.burst_start
                first -= self._early + origin
                if first + layout.burst_length > self._heard.shape[1]:
                    break
                if first >= 0:
                    self.incomplete += burst.radios < radios
                    heard = to_symbols(frame, self._heard[:, first:][:, : layout.burst_length])
                    y = heard.swapaxes(0, 1)[-frame.cell.symbols :] * self._factors
                    self.slots.append((burst.slot, y))
                del self.expected[number]

    def _forget(self) -> None:
        self._heard = np.zeros((self.device.antennas, 0), np.complex64)
        self._start, self._end_of_air = 0, -math.inf
        self.expected.clear()
        self.slots.clear()

    def _uplink(self, number: int) -> Array:
        frame, cell = self._frame, self._frame.cell
        if not frame.uplink_symbols:
            return self._pilots
        symbols = np.empty((frame.uplink_symbols, cell.users, cell.subcarriers), np.complex64)
        draw_symbols(constellation_of(cell), cell.beta == "pilot", self._site.seed, number, symbols)
        data = user_level(frame) * to_samples(frame, symbols.swapaxes(0, 1))
        return np.concatenate([self._pilots, data], 1)

    def _note_burst(self, position: float, slot: int) -> None:
        frame = self._frame
        number = round((position - self._start - frame.layout.burst_start) / frame.length)
        with self._lock:
            self.expected.setdefault(number, _Burst(slot)).radios += 1
