"""The station's end of an adaptive link, which makes all choices for both directions."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..._memory import Array
from ...model.frame import Frame
from ...phy.sequences import user_points
from .arq import Ack
from .control import Entry, Field, FieldLayout
from .end import REPORT, REPORT_FLOOR_DB, REPORT_STEP_DB, End
from .ladder import REPORT_BYTES, Ladder
from .rates import RateChoice
from .shares import decibels_of, share_codes
from .steering import Steering

_SHARING_SLOTS, _BUSY_SLOTS = 16, 128
_MOST_DOUBTS = 3


class _Served:
    """What the station knows of one user."""

    def __init__(self, frame: Frame, down: Ladder, up: Ladder) -> None:
        self.steering = Steering(frame)
        self.down, self.up = (
            RateChoice({rate: each.bits_a_second(rate) for rate in each.codes})
            for each in (down, up)
        )
        self.rate, self.heard_rate = down.lowest, up.lowest  # of the last block each way
        self.told = deque([up.lowest], _MOST_DOUBTS)  # the rates that it may be sending at
        self.share, self.busy_at, self.told_at = 1, -_BUSY_SLOTS, -math.inf
        self.lowered: tuple[int, int] = 0, 1  # until when reports are of this larger share


class StationEnd(End):
    def __init__(self, frame: Frame) -> None:
        cell = frame.cell
        self.layout = FieldLayout(cell.users, cell.subcarriers)
        super().__init__(frame, None, 1, (frame.layout.pilots.symbols + 1) / 2)
        self._users = [_Served(frame, self._out, self._in) for _ in self.packers]
        pilots = [user_points(each, cell.subcarriers) for each in range(cell.users)]
        self._pilots = np.array(pilots) * np.float32(math.sqrt(cell.symbol_energy))
        self._slots, self._busy = 0, list[int]()

    def write(self, out: Array) -> None:
        """Fills out[K,U,N]. The first symbol notes the users' shares and rates, and the turn."""
        with self._lock:
            self._slots += 1
            turn, blocks = self._slots % self.layout.period, []
            sending = [row for row in range(len(self._users)) if self._tick(row)]
            self._share_out()
            for row in self.layout.users_of(turn):
                self._users[row].rate = self._users[row].down.choose()
            for row in sending:
                rate = self._users[row].rate
                blocks.append((row, rate, self.packers[row].next_block(self._out.room(rate), rate)))
        out[0], out[1] = 0, self._pilots
        out[0, :, 0] = [
            complex(each.share * (row in sending), each.rate)
            for row, each in enumerate(self._users)
        ]
        out[0, 0, 1] = turn
        self._out.encode(blocks, out)

    @staticmethod
    def notes_of(slots: Array) -> tuple[Array, Array, Array]:
        """slots[frames,K,U,N] -> the shares' codes [frames,U], the rates and the turns."""
        notes = slots[:, 0, :, 0], slots[:, 0, 0, 1]
        shares, rates, turns = notes[0].real, notes[0].imag, notes[1].real
        return shares.astype(np.uint8), rates.astype(np.uint8), turns.astype(np.uint8)

    def field(self, number: int, turn: int, rates: Array) -> bytes:
        """For the frame of that number on the air. It is made late, so that its news are fresh."""
        entries = []
        with self._lock:
            for row in self.layout.users_of(turn):
                user, ack = self._users[row], self.unpackers[row].ack(self.layout.gaps)
                if self._has_settled(row) and (rate := user.up.choose()) != user.told[-1]:
                    user.told.append(rate)
                    user.told_at = self._slots
                entries.append(Entry(int(rates[row]), user.told[-1], *user.steering.command(), ack))
        return self.layout.pack(Field(number, turn, entries))

    def read(self, estimates: Array, sinr: Array) -> list[list[bytes]]:
        """estimates[K,U,N] and sinr[U,N] -> each user's packets."""
        with self._lock:
            rates = [
                [*dict.fromkeys([each.heard_rate, *reversed(each.told)])] * each.steering.admitted
                for each in self._users
            ]
        found = self._listener.read(estimates, sinr, rates)
        packets: list[list[bytes]] = [[] for _ in self._users]
        with self._lock:
            for row, rate, body, sinr_db in found:
                user = self._users[row]
                user.up.measured(sinr_db)
                # Of the rates that a damaged block may have had, the highest is the likeliest.
                user.up.note(max(rates[row]) if body is None else rate, body is not None)
                self.unpackers[row].bad_blocks += body is None
                if body is not None:
                    user.heard_rate = rate
                    while len(user.told) > 1 and user.told[-1] == rate and self._has_settled(row):
                        user.told.popleft()
                    self._take_report(row, *REPORT.unpack_from(body))
                    packets[row] = self.unpackers[row].read(body[REPORT_BYTES:])
            whole = {each.row for each in found if each.body is not None}
            for row, user in enumerate(self._users):
                user.steering.note_slot(row in whole)
                self.unpackers[row].tick()
        return packets

    def newcomers(self) -> list[int]:
        """The users that may be probing."""
        steerings = enumerate(each.steering for each in self._users)
        return [row for row, each in steerings if not each.admitted or each.silent_slots > 2]

    def strangers(self) -> list[int]:
        return [row for row, each in enumerate(self._users) if not each.steering.admitted]

    def probed(self, row: int, delay: float, snr_db: float) -> None:
        with self._lock:
            self._users[row].steering.probed(delay, snr_db)
            self.unpackers[row].forget_blocks()

    def follow(self, row: int, delay: float, snr_db: float) -> None:
        with self._lock:
            self._users[row].steering.follow(delay, snr_db)

    def status(self) -> dict[str, Any]:
        users = self._users
        return {
            "user_downlink_bps": [
                self._out.bits_a_second(each.rate) * each.steering.admitted for each in users
            ],
            "user_uplink_bps": [
                self._in.bits_a_second(each.heard_rate) * each.steering.admitted for each in users
            ],
            "user_advance": [each.steering.advance for each in users],
            "user_power_db": [each.steering.power_db for each in users],
        }

    def _has_settled(self, row: int) -> bool:
        """No block of an earlier uplink rate is under way. Nobody could follow quicker changes."""
        return self._slots - self._users[row].told_at >= self.packers[row].round_trip

    def _tick(self, row: int) -> bool:
        """True if this user gets a block."""
        user, outbox = self._users[row], self.packers[row]
        user.down.note_all(outbox.tick(self._out.room(user.rate)))
        if sends := outbox.has_block():
            user.busy_at = self._slots
        return sends

    def _share_out(self) -> None:
        """Among those who had data lately, so that no SINR jumps with each packet of the others."""
        busy = [n for n, each in enumerate(self._users) if self._slots - each.busy_at < _BUSY_SLOTS]
        changed, self._busy = busy != self._busy, busy
        if not busy or (not changed and self._slots % _SHARING_SLOTS):
            return
        users = [self._users[row] for row in busy]
        gains = [each.down.sinr_db - decibels_of(each.share) for each in users]
        codes = share_codes([each if each > -math.inf else math.inf for each in gains])
        if not changed and all(
            abs(n - each.share) < 2 for n, each in zip(codes, users, strict=True)
        ):
            return
        for row, user, code in zip(busy, users, codes, strict=True):
            if code > user.share:
                user.down.sinr_db += decibels_of(code) - decibels_of(user.share)
                until = self._slots + round(self.packers[row].round_trip)
                user.lowered = (
                    until,
                    user.lowered[1] if self._slots < user.lowered[0] else user.share,
                )
            user.share = code

    def _take_report(self, row: int, newest: int, first: int, second: int, level: int) -> None:
        user = self._users[row]
        if level:
            until, share = user.lowered
            since = (decibels_of(user.share) - decibels_of(share)) * (self._slots < until)
            user.down.measured(REPORT_FLOOR_DB + REPORT_STEP_DB * level + min(since, 0))
        user.down.note_all(self.packers[row].acknowledge(Ack(newest, (first, second))))
