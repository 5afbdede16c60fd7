"""An air in a process of its own, which goes on whatever its radios' hosts do.

A host reaches its radio through a ZeroMQ socket. One that does not read its samples overflows, and
a burst that comes after its time is dropped and reported, as on a USRP.
"""

import math
import struct
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import zmq

from .site import Site
from .transceiver import Transceiver

# Before samples: a time in whole seconds and a fraction, and a flag. From the radio the flag says
# that the stream resumes here, and to it that the burst carries data. The antennas are last.
HEAD = struct.Struct("<qd?I")
RECEIVE, SEND = b"receive", b"send"
BUFFERED_PIECES = 64
_MOST_WAITING_FRAMES = 1 << 12


class SlowClock(NamedTuple):
    """The air's time in seconds, which all processes of a machine can read."""

    origin: float  # on the monotonic clock
    slowdown: float

    def __call__(self) -> float:
        return (time.monotonic() - self.origin) / self.slowdown


class AirProcess:
    """Radios are numbered with the clusters first, and then the users.

    `on_burst` is told the radio and the time on the air of each data burst that is sent.
    """

    def __init__(
        self, site: Site, endpoint: str, clock: SlowClock, on_burst: Callable[[int, float], None]
    ) -> None:
        self._site, self._clock, self._on_burst = site, clock, on_burst
        cell, self._rate = site.frame.cell, site.frame.sample_rate
        self._devices = [*map(site.device_of, range(len(cell.sizes)))]
        self._devices += map(site.user_device, range(cell.users))
        self._readers: dict[int, bytes] = {}
        self._used = set[int]()
        self._socket: Any = zmq.Context.instance().socket(zmq.ROUTER)
        self._socket.router_mandatory, self._socket.linger = 1, 0
        self._socket.sndhwm, self._socket.sndbuf = BUFFERED_PIECES, 1 << 14
        self._socket.maxmsgsize = HEAD.size + 16 * cell.antennas * site.frame.length
        self._socket.ipv6, self.refused = "[" in endpoint, 0  # messages that fit no radio
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise ValueError(f"the air cannot listen at {endpoint}: {error}") from error
        site.air.step = site.frame.length // 2
        self.worst_lag = 0.0  # of the air behind its clock

    def close(self) -> None:
        self._socket.close()

    def step(self) -> None:
        air, clock = self._site.air, self._clock
        due = (air.head + air.step) / self._rate
        while self._socket.poll(max(0, math.ceil(1e3 * (due - clock()) * clock.slowdown))):
            try:
                self._serve(*self._socket.recv_multipart())
            except (ValueError, TypeError, LookupError, OverflowError, struct.error):
                self.refused += 1
        self.worst_lag = max(self.worst_lag, clock() - due)
        first, heard = air.advance(self._devices)
        for number, reader in [*self._readers.items()]:
            device = self._devices[number]
            for position, samples, resumed in device.receive(first, heard[device.rows]):
                head = HEAD.pack(*device.clock.time(position), resumed, device.antennas)
                if not self._reply(reader, head + samples.tobytes()):
                    device.overflow()
                    break

    def _reply(self, client: bytes, data: bytes) -> bool:
        try:
            self._socket.send_multipart([client, data], zmq.NOBLOCK)
        except zmq.ZMQError:
            return False
        return True

    def _serve(self, client: bytes, request: bytes, radio: bytes, data: bytes = b"") -> None:
        device, air = self._devices[number := int(radio)], self._site.air
        if request == RECEIVE:
            self._start(number, device)
            self._readers[number] = client
            return
        seconds, fraction, carries_data, antennas = HEAD.unpack_from(data)
        samples = np.frombuffer(data[HEAD.size :], np.complex64).reshape(device.antennas, -1)
        position = device.clock.position((seconds, fraction))
        far = position > air.head + (self._site.frame.lead + _MOST_WAITING_FRAMES) * 2 * air.step
        if far or antennas != device.antennas or not np.isfinite(samples).all() or not samples.size:
            raise ValueError("no radio could send this burst")
        if position < air.head or not device.send(position, samples):
            when = device.clock.time(max(position, air.head))
            self._reply(client, HEAD.pack(*when, False, antennas))
        elif carries_data:
            self._on_burst(number, position / self._rate)

    def _start(self, number: int, device: Transceiver) -> None:
        """A host that starts again sets its radio's time at a PPS edge, and gets new phases."""
        head = self._site.air.head
        if number in self._used:
            device.clock.epoch = Fraction(self._site.frame.start_time) - math.floor(
                head / self._rate
            )
        self._used.add(number)
        self._site.relock(device)
        device.start(max(head, 0))
