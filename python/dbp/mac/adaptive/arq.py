"""Selective repeat. The packets form one stream of bytes, so a lost piece fits any later block."""

import heapq
import secrets
import struct
from collections import deque
from typing import NamedTuple

from .queueing import DelayQueue

NUMBERS = 256  # of blocks
FARTHEST_GAP = 63
MOST_TRIES = 10
_MOST_BLOCKS, _MOST_BYTES = 128, 3 << 19  # the window
_OFFSETS = 1 << 22
_END, _PIECE, _LAST_PIECE, _MARK = range(4)  # a record's kind, above its offset
_HEAD_BYTES = 3
_LENGTH, _MARKED = struct.Struct(">H"), struct.Struct(">HI")  # the latter: session and packet
_LONGEST_PIECE = 0xFFFF
_BLOCKS_PER_MARK = 64
_ACK_SLOTS = 96  # for which an acknowledgement is repeated, which must not outlast its number
_PATIENCE = 2  # timeouts, for which acknowledgements may stay away
OVERHEAD = 1 + _HEAD_BYTES  # of a full block
SMALLEST_BLOCK = OVERHEAD + _HEAD_BYTES + _MARKED.size + 4


class Ack(NamedTuple):
    """`gaps` say how far before the `newest` block the last ones are that did not come.

    It says nothing of blocks before the last gap. With a first gap of 0, none has come lately.
    """

    newest: int
    gaps: tuple[int, ...]


class _Piece(NamedTuple):
    start: int
    end: int
    tries: int


class _Block(NamedTuple):
    pieces: list[_Piece]
    rate: int
    pin: tuple[int, int] | None


class Outbox:
    """Times are in slots. `round_trip` is a first guess, and an Ack comes each `period`."""

    def __init__(self, round_trip: float, period: int) -> None:
        self.queue, self._session = DelayQueue(), secrets.randbits(16)
        self.round_trip, self._period = round_trip, period
        self.sent = self.given_up = 0  # packets
        self._stream, self._ends = bytearray(), deque[int]()  # of the packets that are not settled
        self._base = self._next = 0  # offsets: of the first of those, and of what was never sent
        self._again: list[_Piece] = []
        self._flying: dict[int, _Block] = {}
        self._blocks = self._now = self._confirmed = 0
        self._sent_at, self._heard_at = [0] * NUMBERS, -(1 << 30)
        # An offset and a packet's number, before which the receiver must wait for nothing
        self._pin: tuple[int, int] | None = 0, 0

    @property
    def _timeout(self) -> float:
        return 1.25 * self.round_trip + 4 * self._period

    @property
    def is_heard(self) -> bool:
        """While the other end is silent, nothing is sent, and so no try is spent."""
        return self._now - self._heard_at <= _PATIENCE * self._timeout

    def tick(self, capacity: int) -> list[tuple[int, bool]]:
        """Once a slot. Returns the rate and the fate of each block that is given up waiting for."""
        self._now += 1
        fates = []
        while self._flying and self._age(number := next(iter(self._flying))) > self._timeout:
            answered = self._now - self._heard_at < self._age(number) - self.round_trip
            if not answered and self._age(number) <= _PATIENCE * self._timeout:
                break
            fates += [(self._flying[number].rate, False)] * answered
            self._repeat(number, answered)
            self._pin = self._pin or self._place()  # the receiver may have started anew
        if self.is_heard:
            self.queue.note_slot(capacity, self.round_trip)
        else:
            self.queue.forgive()
        return fates

    def has_block(self) -> bool:
        if not self.is_heard or len(self._flying) >= _MOST_BLOCKS:
            return False
        unsent = self._next < self._base + len(self._stream)
        fresh = unsent or (self.queue and len(self._stream) < _MOST_BYTES)
        return bool(self._again or fresh or (self._pin and not self._flying))

    def next_block(self, size: int, rate: int) -> bytes:
        """Of `size` bytes. Without `has_block`, it holds nothing and has no number."""
        if not self.has_block():
            return bytes(size)
        self._fill_stream(size)
        block, pieces = bytearray([self._blocks % NUMBERS]), []
        spare = not self._again and self._base + len(self._stream) - self._next < size // 2
        if self._pin or spare or not self._blocks % _BLOCKS_PER_MARK:
            offset, packet = self._pin or self._place()
            block += _head(_MARK, offset) + _MARKED.pack(self._session, packet % (1 << 32))
        while (room := size - len(block) - _HEAD_BYTES) > 0 and (piece := self._take(room)):
            data = self._stream[piece.start - self._base : piece.end - self._base]
            if len(data) == room:
                block += _head(_LAST_PIECE, piece.start) + data
            else:
                block += _head(_PIECE, piece.start) + _LENGTH.pack(len(data)) + data
            pieces.append(piece)
        self._flying[self._blocks] = _Block(pieces, rate, self._pin)
        self._sent_at[self._blocks % NUMBERS] = self._now
        self._blocks += 1
        return bytes(block[:size].ljust(size, b"\0"))

    def acknowledge(self, ack: Ack) -> list[tuple[int, bool]]:
        """Returns the rate and the fate of each block that it tells of."""
        self._heard_at, fates = self._now, []
        newest = self._blocks - 1 - (self._blocks - 1 - ack.newest) % NUMBERS
        if not ack.gaps[0] or newest < self._confirmed:
            return []
        self._confirmed = newest + 1
        self.round_trip += (min(self._age(newest), 2 * self.round_trip) - self.round_trip) / 16
        while self._flying and (number := next(iter(self._flying))) <= newest:
            block, back = self._flying[number], newest - number
            lost = back in ack.gaps and back < FARTHEST_GAP
            if good := back < ack.gaps[-1] and not lost:
                del self._flying[number]
                self._pin = None if block.pin == self._pin else self._pin
            else:
                self._repeat(number, counts=True)
            fates += [(block.rate, good)] * (good or lost)
        starts = [piece.start for each in self._flying.values() for piece in each.pieces[:1]]
        floor = min([self._next, *starts, *(piece.start for piece in self._again[:1])])
        while self._ends and self._ends[0] <= floor:
            self._settle()
        return fates

    def _age(self, number: int) -> int:
        return self._now - self._sent_at[number % NUMBERS]

    def _place(self) -> tuple[int, int]:
        return self._base, self.sent - len(self._ends)

    def _fill_stream(self, size: int) -> None:
        stream = self._stream
        while self.queue and self._base + len(stream) - self._next < size:
            if len(stream) >= _MOST_BYTES:
                return
            stream += _LENGTH.pack(len(packet := self.queue.popleft())) + packet
            self._ends.append(self._base + len(stream))
            self.sent += 1

    def _take(self, room: int) -> _Piece | None:
        """The oldest bytes that are due: as many as fill the room, or fewer with their length."""
        fresh = _Piece(self._next, self._base + len(self._stream), 0)
        start, end, tries = self._again[0] if self._again else fresh
        count = room if end - start >= room else min(end - start, room - _LENGTH.size)
        count = count if count == room else min(count, _LONGEST_PIECE)
        if count <= 0:
            return None
        if not self._again:
            self._next += count
        elif start + count < end:
            heapq.heapreplace(self._again, _Piece(start + count, end, tries))
        else:
            heapq.heappop(self._again)
        return _Piece(start, start + count, tries)

    def _repeat(self, number: int, counts: bool) -> None:
        for start, end, tries in self._flying.pop(number).pieces:
            if end <= self._base:
                continue
            if tries + counts < MOST_TRIES:
                heapq.heappush(self._again, _Piece(max(start, self._base), end, tries + counts))
            else:
                self._give_up(end)

    def _give_up(self, end: int) -> None:
        """All packets that begin before that offset."""
        while self._base < end:
            self._settle()
            self.given_up += 1
        self._next, self._pin = max(self._next, self._base), self._place()
        kept = (each for each in self._again if each.end > self._base)
        self._again = sorted(each._replace(start=max(each.start, self._base)) for each in kept)

    def _settle(self) -> None:
        end = self._ends.popleft()
        del self._stream[: end - self._base]
        self._base = end


class Inbox:
    """Each packet is given once and in order, or is counted as lost."""

    def __init__(self) -> None:
        self.received = self.received_bytes = self.lost = self.bad_blocks = 0
        self._session: int | None = None
        self._position = self._packet = 0  # the offset that is due, and the packet that it lies in
        self._stream, self._early = bytearray(), list[tuple[int, bytes]]()
        self._newest = self._arrived = self._idle = 0  # `_arrived` has a bit for each block

    def tick(self) -> None:
        """Once a slot."""
        self._idle += 1
        if self._idle == _ACK_SLOTS:
            self.forget_blocks()

    def forget_blocks(self) -> None:
        """The sender may be a new one, whose blocks have the same numbers."""
        self._arrived = 0

    def ack(self, count: int) -> Ack:
        """With `count` gaps."""
        missing, gaps = ~self._arrived, []
        for _ in range(count):
            gaps.append(min((missing & -missing).bit_length() - 1, FARTHEST_GAP))
            missing &= missing - 1
        return Ack(self._newest, tuple(gaps))

    def read(self, block: bytes) -> list[bytes]:
        """Of a block whose CRC was right."""
        place = 1
        while place + _HEAD_BYTES < len(block):
            kind, offset = divmod(int.from_bytes(block[place : place + _HEAD_BYTES]), _OFFSETS)
            start = place + _HEAD_BYTES
            if kind == _MARK and start + _MARKED.size <= len(block):
                self._mark(offset, *_MARKED.unpack_from(block, start))
                place = start + _MARKED.size
            elif kind in (_END, _MARK) or self._session is None:
                break
            elif kind == _PIECE:
                place = start + _LENGTH.size + int.from_bytes(block[start : start + _LENGTH.size])
                self._keep(offset, block[start + _LENGTH.size : place])
            else:
                self._keep(offset, block[start:])
                place = len(block)
        if place > 1:
            shifted = self._arrived << (block[0] - self._newest) % NUMBERS
            self._newest, self._arrived = block[0], shifted % (2 << FARTHEST_GAP) | 1
            self._idle = 0
        return self._packets()

    def _whole(self, offset: int) -> int:
        return self._position + (offset - self._position + _OFFSETS // 2) % _OFFSETS - _OFFSETS // 2

    def _mark(self, offset: int, session: int, packet: int) -> None:
        if session != self._session:
            self.lost += bool(self._stream or self._early)
            self._session, self._position, self._packet, self._early = session, offset, packet, []
            self._stream.clear()
            self.forget_blocks()
        elif (start := self._whole(offset)) > self._position:
            self.lost += (packet - self._packet) % (1 << 32)
            self._position, self._packet = start, packet
            self._stream.clear()

    def _keep(self, offset: int, data: bytes) -> None:
        heapq.heappush(self._early, (self._whole(offset), data))

    def _packets(self) -> list[bytes]:
        stream, packets = self._stream, []
        while self._early and self._early[0][0] <= self._position:
            start, data = heapq.heappop(self._early)
            stream += (new := data[self._position - start :])
            self._position += len(new)
        while len(stream) >= (end := _LENGTH.size + int.from_bytes(stream[: _LENGTH.size])):
            packets.append(bytes(stream[_LENGTH.size : end]))
            del stream[:end]
        self._packet += len(packets)
        self.received += len(packets)
        self.received_bytes += sum(map(len, packets))
        return packets


def _head(kind: int, offset: int) -> bytes:
    return (kind * _OFFSETS + offset % _OFFSETS).to_bytes(_HEAD_BYTES)
