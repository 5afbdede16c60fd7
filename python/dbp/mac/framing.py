"""Packets into blocks of a fixed size, one for each user and slot, and out of them again."""

import secrets
import struct
from collections import deque

import numpy as np

VERSION = 1
LONGEST_PACKET = 9000
# The version, the sender's session, and the first packet's number and how much of it went before
_HEADER = struct.Struct(">BHIH")
_LENGTH = struct.Struct(">H")
OVERHEAD = _HEADER.size + _LENGTH.size
_NUMBERS = 1 << 32
_FILLINGS = 256


class Packer:
    """It makes the bodies of blocks, of `size` bytes. The CRC is the code's to add."""

    def __init__(self, size: int) -> None:
        self.size, self._session = size, secrets.randbits(16)
        # Random filling keeps the symbols' power right.
        self._filling, self._blocks = np.random.default_rng(size).bytes(size + _FILLINGS), 0
        self.queue = deque[bytes]()
        self.sent = self._done = 0  # whole packets, and bytes of the next

    def next_block(self) -> bytes:
        block = _HEADER.pack(VERSION, self._session, self.sent % _NUMBERS, self._done)
        while self.queue and (room := self.size - len(block) - _LENGTH.size) > 0:
            packet = self.queue[0]
            block += _LENGTH.pack(len(packet)) + packet[self._done : self._done + room]
            self._done += room
            if self._done >= len(packet):
                self.queue.popleft()
                self.sent, self._done = self.sent + 1, 0
        if len(block) < self.size:
            self._blocks += 1
            block += bytes(_LENGTH.size) + self._filling[self._blocks % _FILLINGS :]
        return block[: self.size]


class Unpacker:
    """Each packet of the sender's is given once and in order, or is counted as lost."""

    def __init__(self) -> None:
        self._session: int | None = None
        self._next, self._part = 0, b""  # the packet that is due, and what has come of it
        self.received = self.received_bytes = self.lost = self.bad_blocks = 0
        self.other_version: int | None = None

    def read(self, body: bytes) -> list[bytes]:
        """Of a block whose CRC was right."""
        version, session, number, done = _HEADER.unpack_from(body)
        if version != VERSION:
            self.other_version, self.bad_blocks = version, self.bad_blocks + 1
            return []
        if session != self._session:
            self.lost += bool(self._part) + number
            self._session, self._next, self._part = session, number, b""
        place, packets = _HEADER.size, []
        self._skip_to(number)
        while (
            place + _LENGTH.size < len(body)
            and (length := _LENGTH.unpack_from(body, place)[0]) > done
        ):
            piece = body[place + _LENGTH.size :][: length - done]
            if number == self._next:
                packets += self._add(piece, done, length)
            place, number, done = place + _LENGTH.size + len(piece), (number + 1) % _NUMBERS, 0
        self.received += len(packets)
        self.received_bytes += sum(map(len, packets))
        return packets

    def _skip_to(self, number: int) -> None:
        """A number that is behind is a repeated block's, or that of a packet already given up."""
        if 0 < (ahead := (number - self._next) % _NUMBERS) < _NUMBERS // 2:
            self.lost += ahead
            self._next, self._part = number, b""

    def _add(self, piece: bytes, done: int, length: int) -> list[bytes]:
        if done > len(self._part):
            self._skip_to((self._next + 1) % _NUMBERS)
        elif done == len(self._part):
            self._part += piece
            if len(self._part) == length:
                packet, self._next, self._part = self._part, (self._next + 1) % _NUMBERS, b""
                return [packet]
        return []
