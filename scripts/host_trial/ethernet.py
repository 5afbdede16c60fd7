"""Network namespaces on one switch, which is a thread. It needs root, but no netem."""

import fcntl
import heapq
import itertools
import json
import os
import secrets
import select
import struct
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_TUNSETIFF, _IFF_TAP_NO_PI = 0x400454CA, 0x1002
_FRAMING_BYTES = 24  # the preamble, the checksum and the gap
MTU = 9000


def ip(*words: str) -> str:
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


def address_of(rank: int) -> str:
    return f"10.77.0.{rank + 1}"


class Switch:
    """`delay` and `rate` are in seconds and bits a second of the machine's own time."""

    def __init__(self, names: list[str], ports: list[int], delay: float, rate: float) -> None:
        self.names, self._ports, self._delay, self._rate = names, ports, delay, rate
        self.cut: set[int] = set()
        self.stopping = threading.Event()
        self._free = [[0.0] * len(ports), [0.0] * len(ports)]  # when each cable is, each way

    def counters(self, rank: int) -> tuple[int, int]:
        """The bytes that its interface has sent and received."""
        (link,) = json.loads(ip("-n", self.names[rank], "-j", "-s", "link", "show", "eth0"))
        return link["stats64"]["tx"]["bytes"], link["stats64"]["rx"]["bytes"]

    def run(self) -> None:
        under_way: list[tuple[float, int, int, bytes]] = []
        order = itertools.count()
        while not self.stopping.is_set():
            wait = max(0.0, under_way[0][0] - time.monotonic()) if under_way else 0.05
            for port in select.select(self._ports, [], [], wait)[0]:
                sender, frame = self._ports.index(port), os.read(port, 2 * MTU)
                for receiver in range(len(self._ports)) if frame[0] & 1 else [frame[5]]:
                    if receiver != sender and self.cut.isdisjoint([sender, receiver]):
                        arrival = self._arrival(sender, receiver, len(frame))
                        heapq.heappush(under_way, (arrival, next(order), receiver, frame))
            while under_way and under_way[0][0] <= time.monotonic():
                _, _, receiver, frame = heapq.heappop(under_way)
                os.write(self._ports[receiver], frame)

    def _arrival(self, sender: int, receiver: int, size: int) -> float:
        now = time.monotonic()
        for free, rank in zip(self._free, (sender, receiver), strict=True):
            now = free[rank] = max(now, free[rank]) + 8 * (size + _FRAMING_BYTES) / self._rate
        return now + self._delay


@contextmanager
def ethernet(hosts: int, delay: float, rate: float) -> Iterator[Switch]:
    names, ports = [f"dbp-{secrets.token_hex(4)}" for _ in range(hosts)], []
    with ExitStack() as stack:
        for rank, name in enumerate(names):
            ip("netns", "add", name)
            stack.callback(ip, "netns", "delete", name)
            ports.append(port := os.open("/dev/net/tun", os.O_RDWR))
            stack.callback(os.close, port)
            fcntl.ioctl(port, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TAP_NO_PI))
            ip("link", "set", name, "netns", name)
            own = "name", "eth0", "address", f"02:00:00:00:00:{rank:02x}", "mtu", str(MTU), "up"
            ip("-n", name, "link", "set", name, *own)
            ip("-n", name, "address", "add", f"{address_of(rank)}/24", "dev", "eth0")
        switch = Switch(names, ports, delay, rate)
        (thread := threading.Thread(target=switch.run)).start()
        stack.callback(thread.join)
        stack.callback(switch.stopping.set)
        yield switch
