"""The sockets between hosts. Each host listens with one, and sends to each other with one."""

import hashlib
import ipaddress
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._packages import install_command

_MOST_WAITING_MESSAGES = 256
_MOST_WAITING_BYTES = 1 << 26
_SHORTEST_KEY = 32
_POLL_MS, _RECONNECT_MS, _LINGER_MS = 50, 20, 500
# After a cut, TCP would try again at ever longer intervals. A new connection is back sooner.
_GIVE_UP_MS = 2000


def _zmq() -> Any:
    try:
        import zmq.utils.z85
    except ImportError as error:
        raise ValueError(f"ZeroMQ is not usable ({error}); {install_command('pyzmq')}") from error
    return zmq


@dataclass
class Place:
    """A host's, among the others."""

    rank: int
    endpoints: list[str]
    keys: tuple[bytes, bytes] | None = field(repr=False)
    stall_limit: float


def place_of(rank: int | None, hosts: Any, key: str | None, stall_limit: float) -> Place:
    if rank is None or hosts is None:
        raise ValueError("zmq needs this host's rank, and hosts such as ['10.0.0.1:5600', ...]")
    names = hosts.split(",") if isinstance(hosts, str) else list(hosts)
    endpoints = [endpoint_of(each.strip()) for each in names]
    if len(set(endpoints)) < len(names):
        raise ValueError(f"hosts is {names} but each needs an address or a port of its own")
    if rank >= len(names):
        raise ValueError(f"rank is {rank} but the hosts are 0 to {len(names) - 1}")
    return Place(rank, endpoints, _keys_of(key) if key else None, stall_limit)


def endpoint_of(host: str, owner: str = "hosts") -> str:
    name, _, port = host.rpartition(":")
    if not (name and port.isdecimal() and 0 < int(port) < 1 << 16):
        raise ValueError(f"{owner} has {host!r} but each entry must be like '10.0.0.1:5600'")
    try:
        address = ipaddress.ip_address("0.0.0.0" if name == "*" else name.strip("[]"))
    except ValueError:
        try:
            address = ipaddress.ip_address(socket.gethostbyname(name))
        except (OSError, UnicodeError) as error:
            raise ValueError(f"{owner} has {host}, but {name} is unknown: {error}") from error
    if address.is_unspecified or address.is_multicast:
        raise ValueError(
            f"{owner} has {host} but must have the one address at which a host listens"
        )
    return f"tcp://{f'[{address}]' if address.version == 6 else address}:{int(port)}"


def _keys_of(path: str) -> tuple[bytes, bytes]:
    """The public and the secret CURVE key that follow from a file. All hosts have that pair."""
    zmq = _zmq()
    advice = f"make one with: head -c {_SHORTEST_KEY} /dev/urandom > station.key"
    try:
        with Path(path).open("rb") as file:
            text = file.read(1 << 16)
    except OSError as error:
        raise ValueError(f"cannot read the key {path}: {error.strerror}; {advice}") from error
    if len(text) < _SHORTEST_KEY:
        raise ValueError(f"the key {path} has only {len(text)} bytes; {advice}")
    if not zmq.has("curve"):
        raise ValueError("this ZeroMQ was built without CURVE, so it cannot use a key")
    secret = zmq.utils.z85.encode(hashlib.sha256(text).digest())
    return zmq.curve_public(secret), secret


class ZeroMqLink:
    """It never waits. What cannot be sent is dropped, and so is what cannot be held."""

    def __init__(self, place: Place, clock: Callable[[], float] = time.monotonic) -> None:
        self._zmq, self._rank, self._endpoints = _zmq(), place.rank, place.endpoints
        self._keys, self._clock = place.keys, clock
        self._context: Any = None
        self._inbox, self._arrived = deque[tuple[Any, float]](), threading.Event()
        self._bytes_in = self._bytes_out = 0  # of the inbox, each written by one thread
        self.refused = 0  # connections with another key, and messages for which there was no room
        self.on_arrival: Callable[[], object] = bool

    def open(self, largest: int) -> None:
        """ZeroMQ hangs up on a sender whose message has more than the `largest` bytes."""
        zmq, self._largest = self._zmq, largest
        self._context = zmq.Context()
        guard, inlet = self._socket(zmq.REP), self._socket(zmq.PULL)
        guard.bind("inproc://zeromq.zap.01")
        inlet.maxmsgsize, inlet.rcvhwm = largest, 16
        inlet.tcp_keepalive, inlet.tcp_keepalive_idle = 1, 10
        if self._keys:
            inlet.curve_secretkey, inlet.curve_server = self._keys[1], True
        try:
            inlet.bind(own := self._endpoints[self._rank])
        except zmq.ZMQError as error:
            self._context.destroy(0)
            self._context = None
            raise ValueError(f"cannot listen at {own.removeprefix('tcp://')}: {error}") from error
        others = (each for each in range(len(self._endpoints)) if each != self._rank)
        self._outlets = {rank: self._outlet(self._endpoints[rank]) for rank in others}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, args=(guard, inlet), daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._context is not None:
            self._closing.set()
            self._thread.join()
            for outlet in self._outlets.values():
                outlet.close(_LINGER_MS)
            self._context.term()
            self._context = None
            self.receive()

    def send(self, rank: int, data: bytes) -> bool:
        try:
            self._outlets[rank].send(data, self._zmq.NOBLOCK, copy=False)
        except self._zmq.Again:
            return False
        return True

    def receive(self) -> list[tuple[Any, float]]:
        """The messages, and when each came."""
        self._arrived.clear()
        messages = [self._inbox.popleft() for _ in range(len(self._inbox))]
        self._bytes_out += sum(len(data) for data, _ in messages)
        return messages

    @property
    def has_mail(self) -> bool:
        return bool(self._inbox)

    def wait(self, seconds: float) -> None:
        self._arrived.wait(seconds)

    def _socket(self, kind: int) -> Any:
        made = self._context.socket(kind)
        made.linger, made.ipv6 = 0, any("[" in each for each in self._endpoints)
        return made

    def _outlet(self, endpoint: str) -> Any:
        outlet = self._socket(self._zmq.PUSH)
        outlet.immediate, outlet.sndhwm = 1, _MOST_WAITING_MESSAGES
        outlet.reconnect_ivl, outlet.maxmsgsize = _RECONNECT_MS, 1 << 12
        outlet.tcp_maxrt = outlet.connect_timeout = outlet.handshake_ivl = _GIVE_UP_MS
        if self._keys:
            outlet.curve_serverkey = outlet.curve_publickey = self._keys[0]
            outlet.curve_secretkey = self._keys[1]
        outlet.connect(endpoint)
        return outlet

    def _listen(self, guard: Any, inlet: Any) -> None:
        zmq, poller = self._zmq, self._zmq.Poller()
        poller.register(guard, zmq.POLLIN)
        poller.register(inlet, zmq.POLLIN)
        with guard, inlet:
            while not self._closing.is_set():
                for ready, _ in poller.poll(_POLL_MS):
                    if ready is guard:
                        self._admit(guard)
                    else:
                        self._keep(inlet.recv(copy=False).buffer)

    def _admit(self, guard: Any) -> None:
        """CURVE by itself lets in any client that knows the public key."""
        version, request, *_, key = guard.recv_multipart()
        allowed = self._keys is not None and key == self._zmq.utils.z85.decode(self._keys[0])
        self.refused += not allowed
        guard.send_multipart([version, request, b"200" if allowed else b"400", b"", b"", b""])

    def _keep(self, data: Any) -> None:
        room = max(_MOST_WAITING_BYTES, 16 * self._largest) - self._bytes_in + self._bytes_out
        if len(data) > room or len(self._inbox) >= 8 * _MOST_WAITING_MESSAGES:
            self.refused += 1
            return
        self._bytes_in += len(data)
        self._inbox.append((data, self._clock()))
        self._arrived.set()
        self.on_arrival()
