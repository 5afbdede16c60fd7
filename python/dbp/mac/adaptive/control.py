"""The control field, which tells each user in its turn its rates, its commands and what came."""

import binascii
import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from .arq import Ack

FRAME_NUMBERS = 64  # in frame 0 of these, the users send no data, and newcomers send their probes
_NUMBER_BITS, _CHECK_BITS, _GAP_BITS = 6, 10, 6
_ENTRY_BITS = 4, 4, 2, 7, 8  # before the gaps
VALUES = range(-64, 64)
_PERIODS = 1, 2, 4, 8, 16
_ROBUST_RATE, _HIGHEST_RATE = 1 / 8, 2 / 3


class Command(IntEnum):
    PROBE = 0  # the station does not know this user
    WELCOME = 1  # as ADVANCE, in answer to a probe
    ADVANCE = 2
    POWER = 3


class Entry(NamedTuple):
    downlink: int  # the rate of this frame's block, or of the next that it gets
    uplink: int
    command: int
    value: int
    ack: Ack


class Field(NamedTuple):
    number: int  # of the frame
    turn: int
    entries: Sequence[Entry]


class FieldLayout:
    """A user has its turn once in `period` frames. That is as often as leaves the code robust."""

    def __init__(self, users: int, subcarriers: int) -> None:
        self._users = users
        sizes = {each: sum(self._widths(each)) + _CHECK_BITS for each in _PERIODS}
        robust = [each for each, bits in sizes.items() if bits <= _ROBUST_RATE * 2 * subcarriers]
        self.period = robust[0] if robust else min(sizes, key=sizes.__getitem__)
        self.bits, self._parts = sizes[self.period], self._widths(self.period)
        self.gaps, self.size = _gaps(self.period), math.ceil(self.bits / 8)
        if self.bits > _HIGHEST_RATE * 2 * subcarriers:
            raise ValueError(
                f"an adaptive link for {users} users needs "
                f"{math.ceil(self.bits / _HIGHEST_RATE / 2)} subcarriers for its control field, "
                f"but the cell has {subcarriers}"
            )

    def _widths(self, period: int) -> list[int]:
        entry = [*_ENTRY_BITS, *[_GAP_BITS] * _gaps(period)]
        return [_NUMBER_BITS, period.bit_length() - 1, *entry * math.ceil(self._users / period)]

    def users_of(self, turn: int) -> range:
        return range(turn, self._users, self.period)

    def pack(self, field: Field) -> bytes:
        values, number = [field.number % FRAME_NUMBERS, field.turn], 0
        for *head, value, (newest, gaps) in field.entries:
            values += [*head, value - VALUES.start, newest, *gaps]
        for index, width in enumerate(self._parts):
            number = number << width | (values[index] if index < len(values) else 0)
        number = number << _CHECK_BITS | self._check(number)
        return (number << -self.bits % 8).to_bytes(self.size)

    def unpack(self, data: bytes) -> Field | None:
        """None if its check fails."""
        number, check = divmod(int.from_bytes(data) >> -self.bits % 8, 1 << _CHECK_BITS)
        if check != self._check(number):
            return None
        values = []
        for width in reversed(self._parts):
            number, value = divmod(number, 1 << width)
            values.append(value)
        frame, turn, *rest = reversed(values)
        step, entries = len(_ENTRY_BITS) + self.gaps, []
        for first in range(0, step * len(self.users_of(turn)), step):
            down, up, command, value, newest, *gaps = rest[first : first + step]
            entries.append(Entry(down, up, command, value + VALUES.start, Ack(newest, (*gaps,))))
        return Field(frame, turn, entries)

    def _check(self, number: int) -> int:
        return binascii.crc_hqx(number.to_bytes(self.size), 0xFFFF) % (1 << _CHECK_BITS)


def _gaps(period: int) -> int:
    return 2 + period // 8
