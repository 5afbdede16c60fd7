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
        self._looks, self._looked_at = list[Array](), 0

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
        """By medians and by phases alone, since a blip may be far stronger than a user."""
        assert self.end
        turns = [(h[..., n:] * h[..., :-n].conj()).sum((1, 2)) for n in (1, self._lag)]
        energies = squared(h).mean(2)
        powers = energies.sum(1) / max(np.count_nonzero(energies.any(0)), 1)
        heard = np.isfinite(powers) & (powers > _HEARD * error_var)
        phases = np.exp(1j * np.angle(turns)) * (h.shape[2] > 1)
        self._looks.append(np.where(heard, [*phases, powers - error_var], 0))
        if len(self._looks) < _LOOKS:
            return
        looks, frame, self._looks = np.array(self._looks), self._frame, []
        (coarse, fine, _), powers = looks.sum(0), np.median(looks[:, 2].real, 0)
        # Neighbours tell how many whole turns there are over the longer lag.
        angles = np.angle(coarse) * self._lag
        angles += np.angle(fine * np.exp(-1j * angles))
        delays = -angles * frame.fft_size / (2 * np.pi * self._lag * frame.cell.group)
        for user in np.flatnonzero(np.count_nonzero(looks[:, 2], 0) > _LOOKS / 2).tolist():
            delay = delays[user] if abs(fine[user]) > _LOOKS / 2 else frame.prefix / 9
            self.end.follow(user, delay, decibels(powers[user] / noise_var))
