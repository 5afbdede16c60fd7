"""How much earlier and how much louder a user sends: the station's side, and the user's."""

import math
import random

from ...model.frame import Frame
from .control import VALUES, Command

_WANTED_SINR_DB = 36.0  # more serves no rate, and only drowns the far users' pilots
_LEAST_BACK_OFF_DB = 11.0
_CALM_DB, _CALM_STEPS = 2.0, 0.8  # errors that are left alone
LAPSE_SECONDS = 0.5  # of silence, after which either end has lost the other


def advance_step(frame: Frame) -> int:
    """In samples."""
    return math.ceil(frame.fft_size / len(VALUES))


def most_power_db(frame: Frame) -> int:
    return max(0, int(frame.back_off_db - _LEAST_BACK_OFF_DB))


class Steering:
    """Of one user. Commands are absolute, so one that is lost or repeated does no harm."""

    def __init__(self, frame: Frame) -> None:
        cell, self._step, self._loudest = frame.cell, advance_step(frame), most_power_db(frame)
        gain = max(cell.antennas - cell.users + 1, 2) / 2
        self._wanted_db = _WANTED_SINR_DB - 10 * math.log10(gain)
        self._wanted_delay, self._lapse = frame.prefix / 9, LAPSE_SECONDS / frame.duration
        self.admitted = self._welcoming = self._settling = False
        self._advance = self.power_db = self._turns = self.silent_slots = 0

    @property
    def advance(self) -> int:
        """In samples."""
        return self._advance * self._step

    def probed(self, delay: float, snr_db: float) -> None:
        """A probe follows no command. `delay` is in samples, and `snr_db` is at one antenna."""
        self._advance = self.power_db = self.silent_slots = 0
        self.admitted = self._welcoming = True
        self._correct(delay, snr_db)

    def follow(self, delay: float, snr_db: float) -> None:
        """From its pilots. The measurement after a change is passed over, as it may be too old."""
        if self._settling or self._welcoming:
            self._settling = False
        elif self.admitted:
            self._correct(delay, snr_db)

    def note_slot(self, heard: bool) -> None:
        self.silent_slots = 0 if heard else self.silent_slots + 1
        self._welcoming &= not heard
        self.admitted &= self.silent_slots < self._lapse

    def command(self) -> tuple[Command, int]:
        self._turns += 1
        if not self.admitted:
            return Command.PROBE, 0
        if self._turns % 2:
            return Command.POWER, self.power_db
        return Command.WELCOME if self._welcoming else Command.ADVANCE, self._advance

    def _correct(self, delay: float, snr_db: float) -> None:
        before = self._advance, self.power_db
        if abs(late := (delay - self._wanted_delay) / self._step) > _CALM_STEPS:
            self._advance = min(max(self._advance + round(late), VALUES[0]), VALUES[-1])
        if abs(lack := self._wanted_db - snr_db) > _CALM_DB:
            self.power_db = min(max(self.power_db + round(lack), VALUES[0]), self._loudest)
        self._settling = before != (self._advance, self.power_db)


class Obedience:
    """A user sends only probes until the station has welcomed it."""

    def __init__(self, frame: Frame) -> None:
        self._step, self._loudest = advance_step(frame), most_power_db(frame)
        self._lapse, self._crowd = LAPSE_SECONDS / frame.duration, frame.cell.users // 4 + 2
        self.admitted, self._probes, self._silent = False, 0, 0
        self.advance = self.power_db = 0  # the former in samples

    def obey(self, command: int, value: int) -> None:
        self._silent = 0
        if command == Command.POWER:
            self.power_db = min(value, self._loudest)
        elif command == Command.PROBE:
            self.admitted = False
        elif self.admitted or (command == Command.WELCOME and self._probes):
            self.admitted, self._probes, self.advance = True, 0, value * self._step

    def note_frame(self) -> None:
        self._silent += 1
        self.admitted &= self._silent < self._lapse

    def probes_now(self, chance: random.Random) -> bool:
        """In a quiet frame. Users that start together draw lots, or none might ever be heard."""
        if self.admitted:
            return False
        self._probes += 1
        return chance.random() * (1 + (self._probes - 1) % self._crowd) < 1
