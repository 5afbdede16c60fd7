"""A queue that is limited by its delay. It takes a burst whole, and lets no backlog stand."""

import math
from collections import deque

_TARGET = 1.3  # of a round trip, which the mean backlog may take to send
_BUSY = 0.75  # arrivals over departures, above which a backlog is not just draining
_FAR_OVER, _IGNORED_DROPS = 12, 3  # each shows a source that does not slow down
_CALM_ROUNDS = 3
_FEWEST_PACKETS = 2


class DelayQueue:
    """It looks back once in each round trip.

    A standing backlog costs one packet, which is enough for TCP. If that does not help, all that
    would wait too long is refused.
    """

    def __init__(self) -> None:
        self._packets = deque[bytes]()
        self._put = self._taken = 0  # bytes; two threads count them
        self._allowed, self._owed = 0.0, False
        self._strikes = self._drops = self._strict = 0
        self._begin_round()

    def __len__(self) -> int:
        return len(self._packets)

    @property
    def size(self) -> int:
        return self._put - self._taken

    def append(self, packet: bytes) -> None:
        self._put += len(packet)
        self._packets.append(packet)

    def popleft(self) -> bytes:
        self._taken += len(packet := self._packets.popleft())
        return packet

    def refuses(self, size: int) -> bool:
        """Whether a packet that arrives now is to be dropped."""
        if self.size <= self._allowed or len(self) < _FEWEST_PACKETS:
            return False
        if self._strict:
            self._strict = _CALM_ROUNDS
            return True
        # The small packets of another flow would not slow down the one that fills the queue.
        if refused := self._owed and 2 * size * len(self) >= self.size:
            self._owed = False
        return refused

    def note_slot(self, capacity: int, round_trip: float) -> None:
        """`capacity` is the slot's, in bytes, and `round_trip` is in slots."""
        self._slots += 1
        self._backlog += self.size
        self._capacity += capacity
        if self._slots < round_trip:
            return
        self._allowed = _TARGET * self._capacity
        backlog, arrived = self._backlog / self._slots, self._put - self._put_before
        taken = self._taken - self._taken_before
        self._strict = max(self._strict - 1, 0)
        if backlog <= self._allowed:
            self._strikes, self._drops, self._owed = 0, 0, False
        elif backlog > _FAR_OVER * self._allowed and arrived > _BUSY * taken:
            self._strict = _CALM_ROUNDS
        elif self._strikes < 0:
            self._strikes += 1
        elif arrived <= _BUSY * taken:
            self._strikes = 0
        elif not self._strikes and backlog < 2 * self._allowed:  # one busy round may be a burst's
            self._strikes = 1
        else:
            # The source learns of a drop only once the packets before it have gone.
            self._strikes = -math.ceil(backlog / max(self._capacity, 1))
            self._drops, self._owed = self._drops + 1, True
            self._strict += _CALM_ROUNDS * (self._drops > _IGNORED_DROPS)
        self._begin_round()

    def forgive(self) -> None:
        """The link was down, so the backlog is not the source's fault."""
        self._strikes = self._drops = self._strict = 0
        self._owed = False
        self._begin_round()

    def _begin_round(self) -> None:
        self._slots = self._backlog = self._capacity = 0
        self._put_before, self._taken_before = self._put, self._taken
