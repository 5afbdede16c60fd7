"""PDUs as bytes. PMT's serial form is ten times as quick as its lists of numbers."""

import struct
from typing import Any

import pmt

_EMPTY = pmt.serialize_str(pmt.cons(pmt.make_dict(), pmt.init_u8vector(0, [])))
_LENGTH = struct.Struct(">I")
_BEFORE_LENGTH = 4  # the tags of the pair, its empty dictionary, the vector and its type
_HEAD, _PADDING = _EMPTY[:_BEFORE_LENGTH], _EMPTY[_BEFORE_LENGTH + _LENGTH.size :]


def pdu_of(packet: bytes) -> Any:
    return pmt.deserialize_str(_HEAD + _LENGTH.pack(len(packet)) + _PADDING + packet)


def size_of(message: Any) -> int | None:
    """None for what is no PDU of bytes."""
    is_pdu = pmt.is_pair(message) and pmt.is_u8vector(payload := pmt.cdr(message))
    return pmt.length(payload) if is_pdu else None


def packet_of(message: Any, size: int) -> bytes:
    return pmt.serialize_str(pmt.cdr(message))[-size:]
