"""The messages between hosts: a header, a note in JSON, and a payload. All are little-endian."""

import struct
from enum import IntEnum
from typing import Any, NamedTuple

VERSION = 1
_MAGIC = b"DBPL"
_PREFIX = struct.Struct("<4sHH")  # the magic, the version and the sender, in every version
_HEADER = struct.Struct("<QqddqBBHBqqdI")
HEADER_BYTES = _PREFIX.size + _HEADER.size
LARGEST = 1 << 62


class Kind(IntEnum):
    HELLO = 0  # its note describes the sender's station
    BEAT = 1
    UP = 2
    DOWN = 3
    HEARD = 4  # of a sounding
    CALIBRATION = 5


class Sender(NamedTuple):
    """What every message tells of the host that sent it."""

    rank: int
    station: int  # a hash of its description
    life: int  # which grows with each start
    clock: float  # its own
    echo: float  # the receiver's clock in its last message, plus the time since that came
    done: int  # it sends nothing more for the frames before this


class Message(NamedTuple):
    kind: int
    stage: int = 0  # this and the next name one of a frame's exchanges
    call: int = 0
    void: int = 0
    epoch: int = 0  # of the plan, which lists the clusters in a sum
    frame: int = 0
    time: float = 0.0  # of the root's radio, when it sent this
    note: bytes = b""
    payload: Any = b""


class BadMessage(ValueError):
    pass


class OtherVersion(BadMessage):
    def __init__(self, rank: int, version: int) -> None:
        super().__init__(f"it has version {version} of the link, and this host has {VERSION}")
        self.rank = rank


def encode(sender: Sender, message: Message) -> bytes:
    *fields, note, payload = message
    header = _HEADER.pack(*sender[1:], *fields, len(note))
    return b"".join((_PREFIX.pack(_MAGIC, VERSION, sender.rank), header, note, payload))


def decode(data: Any, longest_note: int) -> tuple[Sender, Message]:
    """The payload is a view of `data`."""
    data = memoryview(data)
    if len(data) < _PREFIX.size or data[:4] != _MAGIC:
        raise BadMessage("it is no message of a station")
    _, version, rank = _PREFIX.unpack_from(data)
    if version != VERSION:
        raise OtherVersion(rank, version)
    if len(data) < HEADER_BYTES:
        raise BadMessage("its header is cut short")
    *fields, length = _HEADER.unpack_from(data, _PREFIX.size)
    if length > min(longest_note, len(data) - HEADER_BYTES):
        raise BadMessage("its note is too long")
    sender, end = Sender(rank, *fields[:5]), HEADER_BYTES + length
    message = Message(*fields[5:])._replace(note=bytes(data[HEADER_BYTES:end]), payload=data[end:])
    if message.kind >= len(Kind) or not all(abs(each) < LARGEST for each in fields[1:]):
        raise BadMessage("a field of its header is out of range")
    return sender, message
