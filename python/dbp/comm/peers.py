"""What a host knows of the other hosts: who speaks, in which life, and over what link."""

import hashlib
import json
import math
import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from .wire import BadMessage, Kind, Message, OtherVersion, Sender, decode, encode

_HELLO_SECONDS = 0.25
_OWN_STALL_SECONDS = 0.02
_FORGOTTEN_SECONDS = 1.0  # after which an earlier life counts, since a wall clock may be set back
_NO_ECHO = -1e15
_LONGEST_SHOWN = 60


class Link(Protocol):
    refused: int

    def send(self, rank: int, data: bytes) -> bool: ...

    def receive(self) -> list[tuple[Any, float]]: ...


@dataclass
class Peer:
    life: int = 0
    done: int = 0
    heard_at: float = -math.inf
    age: float = math.inf  # the most that its last message can have been under way
    ahead: float = _NO_ECHO  # its clock less ours, less the delay
    difference: str | None = None  # for which it is refused
    sent_bytes: int = 0
    received_bytes: int = 0
    delays: deque[float] = field(default_factory=lambda: deque(maxlen=64))


class Peers:
    """Hosts whose `description` of the station differs from this host's are refused."""

    def __init__(
        self,
        link: Link,
        rank: int,
        ranks: int,
        description: dict[str, Any],
        longest_note: int,
        clock: Callable[[], float],
    ) -> None:
        self._link, self.rank, self._clock = link, rank, clock
        self._hello = json.dumps(description).encode()
        self._station = int.from_bytes(hashlib.sha256(self._hello).digest()[:8], "little")
        self.longest_note = longest_note + 2 * len(self._hello)
        self.others = {each: Peer() for each in range(ranks) if each != rank}
        self.life = self.done = self.bad = self.stale = 0

    def start(self) -> None:
        self.life, self.done = max(time.time_ns() // 1000, self.life + 1), 0
        self._looked_at = self._hello_due = self._clock()
        for peer in self.others.values():
            peer.heard_at, peer.done = -math.inf, 0

    def send(self, rank: int, message: Message) -> None:
        peer, now = self.others[rank], self._clock()
        sender = Sender(self.rank, self._station, self.life, now, now + peer.ahead, self.done)
        data = encode(sender, message)
        peer.sent_bytes += len(data) * self._link.send(rank, data)

    def silence(self, rank: int) -> float:
        return self._looked_at - self.others[rank].heard_at

    def receive(self) -> Iterator[tuple[int, Message]]:
        """Bad messages, and those of a sender's earlier life, are counted and dropped."""
        now = self._clock()
        if (stall := now - self._looked_at) > _OWN_STALL_SECONDS:
            for peer in self.others.values():
                peer.heard_at += stall  # it cannot tell who spoke while it did not listen
        self._looked_at = now
        for data, arrival in self._link.receive():
            try:
                sender, message = decode(data, self.longest_note)
                if self._admit(sender, message, arrival):
                    self.others[sender.rank].received_bytes += len(data)
                    yield sender.rank, message
            except BadMessage as error:
                self.bad += 1
                if isinstance(error, OtherVersion) and error.rank in self.others:
                    self.others[error.rank].difference = str(error)
        if now >= self._hello_due:
            self._hello_due = now + _HELLO_SECONDS
            for rank, peer in self.others.items():
                if peer.difference or self.silence(rank) > _HELLO_SECONDS:
                    self.greet(rank)

    def greet(self, rank: int) -> None:
        self.send(rank, Message(Kind.HELLO, note=self._hello))

    def status(self) -> dict[str, Any]:
        links = [
            {
                "host": rank,
                "sent_bytes": peer.sent_bytes,
                "received_bytes": peer.received_bytes,
                "delay_ms": 1e3 * statistics.median(peer.delays.copy()) if peer.delays else None,
            }
            for rank, peer in self.others.items()
        ]
        bad = self.bad + self._link.refused
        return {"links": links, "bad_messages": bad, "stale_messages": self.stale}

    def _admit(self, sender: Sender, message: Message, arrival: float) -> bool:
        if (peer := self.others.get(sender.rank)) is None:
            raise BadMessage("it is from no other host")
        if sender.station != self._station:
            if message.kind == Kind.HELLO:
                peer.difference = self._difference(message.note)
            raise BadMessage("it is from another station")
        if sender.life < peer.life and self.silence(sender.rank) < _FORGOTTEN_SECONDS:
            self.stale += 1
            return False
        peer.life, peer.done, peer.difference = sender.life, sender.done, None
        peer.heard_at, peer.ahead = self._looked_at, sender.clock - arrival
        peer.age = abs(self._clock() - sender.echo)
        if peer.age < _FORGOTTEN_SECONDS:
            peer.delays.append((arrival - sender.echo) / 2)
        return message.kind != Kind.HELLO

    def _difference(self, note: bytes) -> str | None:
        try:
            own, theirs = json.loads(self._hello), dict(json.loads(note))
        except (ValueError, TypeError, RecursionError):
            return None
        keys = [key for key in {**own, **theirs} if own.get(key) != theirs.get(key)]
        differences = [
            f"its {_shown(key)[1:-1]} is {_shown(theirs.get(key))}, "
            f"and this host's is {_shown(own.get(key))}"
            for key in keys[:3]
        ]
        return "; ".join(differences) or None


def _shown(value: Any) -> str:
    text = ascii(value)
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + " ..."
