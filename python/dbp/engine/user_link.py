"""A user's part in an adaptive link: it reads the control field, and equalises by its own pilot."""

import math

import numpy as np

from .._memory import Array
from ..backends.limits import LARGEST_SINR
from ..mac.adaptive.control import FRAME_NUMBERS, Field, FieldLayout
from ..mac.adaptive.ladder import DOWNLINK_FIRST
from ..mac.adaptive.user_end import UserEnd
from ..model.frame import BEACON_SYMBOLS, Frame
from ..phy.beacon import beacon_symbols
from ..phy.control_code import ControlCode
from ..phy.sequences import user_points
from ..phy.smoothing import Smoother

_SERVED_SINR = 0.4


class FieldReader:
    def __init__(self, frame: Frame) -> None:
        self._layout = FieldLayout(frame.cell.users, frame.cell.subcarriers)
        self._code = ControlCode(self._layout.bits, frame.cell.subcarriers)
        self._known, self._smoother = beacon_symbols(frame).conj(), Smoother(frame)

    def read(self, rows: Array) -> Field | None:
        """From a burst's rows[symbols,N]. The beacon gives the channel."""
        first, second = rows[:BEACON_SYMBOLS] * self._known
        channel, error, _ = self._smoother.smooth((first + second) / 2)
        if not 0 < error < math.inf:
            return None
        data = self._code.decode(rows[BEACON_SYMBOLS] * channel.conj() / np.float32(2 * error))
        return None if data is None else self._layout.unpack(data)


class UserLink:
    """Times are samples on the user's own clock."""

    def __init__(self, frame: Frame, index: int, end: UserEnd) -> None:
        self._frame, self._index, self.end = frame, index, end
        self._reader, self._smoother = FieldReader(frame), Smoother(frame)
        pilot = user_points(index, frame.cell.subcarriers)
        self._pilot, self._size = pilot.conj(), np.float32(math.sqrt(frame.cell.symbol_energy))
        self.start()

    def start(self) -> None:
        self._last: tuple[int, int] | None = None  # a field's time and number
        self._sure = False  # that number went on from the one before
        self.unread = 0  # frames with a beacon, since one whose field was read
        self.end.start()

    def number_at(self, start: int) -> int | None:
        """Of the frame whose beacon begins there."""
        return self._counted(start) if self._sure else None

    def _counted(self, start: int) -> int | None:
        if self._last is None:
            return None
        return (self._last[1] + round((start - self._last[0]) / self._frame.length)) % FRAME_NUMBERS

    def hear(self, rows: Array, start: int, out: Array, sinr: Array, beacon: bool) -> bool:
        """A burst's rows[symbols,N] -> out[K,1,N] and sinr[N]. True if it has a block for us."""
        field, rate = self._reader.read(rows) if beacon else None, None
        self.unread += beacon
        if field:
            self._sure, self._last = field.number == self._counted(start), (start, field.number)
        if field and self._sure:
            rate, self.unread, users = 0, 0, self.end.layout.users_of(field.turn)
            if self._index in users:
                self.end.hear(entry := field.entries[users.index(self._index)])
                rate = entry.downlink
        served = self._equalize(rows[BEACON_SYMBOLS + DOWNLINK_FIRST - 1 :], out[1:, 0], sinr)
        self.end.note(out, rate)
        return served

    def _equalize(self, rows: Array, out: Array, sinr: Array) -> bool:
        """Each user's pilot is its own, so the others' show as noise, and not as its gain."""
        gains, error, _ = self._smoother.smooth(rows[0] * self._pilot)
        powers = gains.real**2 + gains.imag**2
        if not _SERVED_SINR * error < (mean := float(powers.sum()) / len(powers)) < math.inf:
            out[...], sinr[...] = 0, 0
            return False
        np.multiply(rows, gains.conj() * (self._size / np.maximum(powers, 1e-6 * mean)), out=out)
        np.divide(powers, max(error, mean / LARGEST_SINR), out=sinr)
        return True
