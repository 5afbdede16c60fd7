"""A user's end of an adaptive link, which reports and obeys."""

import math
from collections import deque
from typing import Any

from ..._memory import Array
from ...model.frame import Frame
from .control import Entry, FieldLayout
from .end import REPORT, REPORT_FLOOR_DB, REPORT_STEP_DB, End
from .steering import Obedience


class UserEnd(End):
    def __init__(self, frame: Frame, user: int) -> None:
        self.layout = FieldLayout(frame.cell.users, frame.cell.subcarriers)
        super().__init__(frame, user, self.layout.period, 1)
        self._frame, self._sinrs_db = frame, deque[float](maxlen=4)
        self._rate, self._heard_rate, self._doubts = self._out.lowest, self._in.lowest, False
        self.sinr_db = math.nan  # of the last block, however old that is
        self.start()

    def start(self) -> None:
        """For a radio that starts anew."""
        self.obedience = Obedience(self._frame)

    def hear(self, entry: Entry) -> None:
        with self._lock:
            self.obedience.obey(entry.command, entry.value)
            if not self.obedience.admitted:
                return self.unpackers[0].forget_blocks()
            self._rate = max(entry.uplink, self._out.lowest)
            self.packers[0].acknowledge(entry.ack)

    def write(self, out: Array) -> None:
        """Fills out[K,1,N]. Even without data it has a block, for its report."""
        with self._lock:
            room, (newest, gaps) = self._out.room(rate := self._rate), self.unpackers[0].ack(2)
            self.packers[0].tick(room)
            sinr_db = self._sinrs_db.popleft() if self._sinrs_db else -math.inf
            level = min(max((sinr_db - REPORT_FLOOR_DB) / REPORT_STEP_DB, 0), 255)
            body = REPORT.pack(newest, *gaps, round(level)) + self.packers[0].next_block(room, rate)
        self._out.encode([(0, rate, body)], out)

    @staticmethod
    def note(slot: Array, rate: int | None) -> None:
        """Into slot[K,1,N]: the rate that its field told, 0 if none, or None without a field."""
        slot[0] = 0
        slot[0, 0, 0] = 1j if rate is None else rate

    def read(self, estimates: Array, sinr: Array) -> list[list[bytes]]:
        """estimates[K,1,N] and sinr[1,N] -> its packets."""
        note, codes = complex(estimates[0, 0, 0]), self._in.codes
        if note.real in codes:
            self._heard_rate, self._doubts = int(note.real), False
        self._doubts |= bool(note.imag)  # it may have missed a change of the rate
        near = (self._heard_rate + each for each in (0, -1, 1)[: 1 + 2 * self._doubts])
        found = self._listener.read(estimates, sinr, [[each for each in near if each in codes]])
        inbox, packets = self.unpackers[0], []
        with self._lock:
            inbox.tick()
            for _, rate, body, sinr_db in found:
                self._sinrs_db.append(sinr_db)
                self.sinr_db = sinr_db
                inbox.bad_blocks += body is None
                if body is not None:
                    self._heard_rate, self._doubts, packets = rate, False, inbox.read(body)
        return [packets]

    def status(self) -> dict[str, Any]:
        admitted = self.obedience.admitted
        return {
            "downlink_bps": self._in.bits_a_second(self._heard_rate) * admitted,
            "uplink_bps": self._out.bits_a_second(self._rate) * admitted,
        }
