"""The station's part in an adaptive link: its control fields, and what it measures for steering."""

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.matrices import squared
from ..mac.adaptive.control import FRAME_NUMBERS, FieldLayout
from ..mac.adaptive.station_end import StationEnd
from ..model.frame import Frame
from ..phy.control_code import ControlCode
from ..phy.ranging import ProbeFinder
from ..phy.smoothing import coherent_span
from .allotment import Allotment
from .doctor.signs import decibels
from .faint_users import FaintUsers

_ANTENNAS = 8  # that suffice for a user's timing and level
_LOOK_FRAMES, _LOOKS = 8, 8
_HEARD = 1.5  # times the estimate's error


def is_quiet(frame: int) -> bool:
    return not frame % FRAME_NUMBERS


class Adaptation:
    """Only the root has the link's `end`. It measures on its own antennas, and needs no others."""

    def __init__(self, frame: Frame, backend: Backend, end: StationEnd | None) -> None:
        cell, self._frame, self._backend, self.end = frame.cell, frame, backend, end
        self._layout = FieldLayout(cell.users, cell.subcarriers)
        self._code = ControlCode(self._layout.bits, cell.subcarriers)
        self._finder, self._lag = ProbeFinder(frame), max(1, coherent_span(frame) // cell.group)
        self.faint = FaintUsers(frame, backend)
        self._sums, self._looks, self._looked_at = np.zeros((3, cell.users), complex), 0, 0

    def allot(self, slots: Array, on_air: range) -> Allotment:
        """From the host's `slots`, for those frames. The other clusters get one to be filled."""
        cell, count = self._frame.cell, len(on_air)
        if self.end is None:
            users = np.zeros(cell.users, np.uint8)
            return Allotment(users, users, np.zeros((count, self._layout.size), np.uint8))
        shaped = slots.reshape(-1, cell.symbols, cell.users, cell.subcarriers)[:count]
        shares, rates, turns = self.end.notes_of(shaped)
        fields = b"".join(map(self.end.field, on_air, turns.tolist(), rates))
        return Allotment(
            shares.max(0), rates[0], np.frombuffer(fields, np.uint8).reshape(count, -1)
        )

    def controls(self, allotment: Allotment) -> list[Array]:
        return [self._code.encode(each.tobytes()) for each in allotment.fields]

    def look(self, h: Array, y: Array, frames: range, noise_var: float, error_var: float) -> None:
        """At h[U,B,frames·G] and y[K,B,frames·N]."""
        if self.end is None:
            return
        band, noise_var = self._frame.cell.subcarriers, max(noise_var, 1e-20)
        few = slice(None, None, -(-y.shape[1] // _ANTENNAS))
        for index, frame in enumerate(frames):
            if is_quiet(frame) and (newcomers := self.end.newcomers()):
                heard = self._backend.download(y[:, few, index * band : (index + 1) * band])
                for user, delay, power in self._finder.find(heard, newcomers):
                    self.end.probed(user, delay, decibels(power / noise_var))
        if abs(frames.start - self._looked_at) >= _LOOK_FRAMES:
            self._looked_at, groups = frames.start, np.arange(self._frame.cell.groups)
            own = h.take(self._backend.upload(groups), 2)[:, few]
            self._follow(self._backend.download(own), noise_var, error_var)

    def _follow(self, h: Array, noise_var: float, error_var: float) -> None:
        assert self.end
        turns = (h[..., self._lag :] * h[..., : -self._lag].conj()).sum((1, 2))
        energies = squared(h).mean(2)
        powers = energies.sum(1) / max(np.count_nonzero(energies.any(0)), 1)
        heard = np.isfinite(powers) & (powers > _HEARD * error_var)
        self._sums += np.where(heard, [turns, powers - error_var, heard], 0)
        self._looks += 1
        if self._looks < _LOOKS:
            return
        (turns, powers, counts), frame = self._sums, self._frame
        delays = -np.angle(turns) * frame.fft_size / (2 * np.pi * self._lag * frame.cell.group)
        for user in np.flatnonzero(counts.real > _LOOKS / 2).tolist():
            snr = (powers[user] / counts[user]).real / noise_var
            self.end.follow(user, delays[user] if turns[user] else frame.prefix / 9, decibels(snr))
        self._sums, self._looks = np.zeros_like(self._sums), 0
