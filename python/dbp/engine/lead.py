"""Keeps the lead as short as the host can hold."""

import math
from collections import deque
from typing import NamedTuple

from ..model.frame import Frame

_WINDOW_SECONDS, _WINDOWS, _FEWEST_WINDOWS = 0.1, 12, 3
_USERS_MARGIN_SECONDS = 2e-3
_RELAXING = 2e-4  # so a raised margin loses a millisecond in 5 s


class Leads(NamedTuple):
    """The lead of the frames before `first`, and that of the rest."""

    first: int
    before: int
    after: int

    def of(self, frame: int) -> int:
        return self.before if frame < self.first else self.after

    @property
    def free(self) -> int:
        """The frames from `first` to this one get no burst, since earlier ones have their place."""
        return self.first + max(0, self.before - self.after)

    def changed(self, first: int, lead: int) -> "Leads":
        return self if lead == self.after or first < self.free else Leads(first, self.after, lead)


class LeadChoice:
    """It covers all of the last second but its worst moment, so that one stall does not count."""

    def __init__(self, frame: Frame) -> None:
        self._choices, self._duration = frame.layout.leads, frame.duration
        self._window = math.ceil(_WINDOW_SECONDS / frame.duration)
        self._needs, self._begun = deque[int](maxlen=_WINDOWS), 0
        self.automatic, self.lead = len(self._choices) > 1, frame.lead

    def note(self, frame: int, lead: int, spare_seconds: float) -> None:
        """With that lead, a frame's burst was so much earlier than it had to be."""
        if not (self.automatic and math.isfinite(spare_seconds)):
            return
        need = lead - math.floor(spare_seconds / self._duration)
        if self._needs and abs(frame - self._begun) < self._window:
            self._needs[-1] = max(self._needs[-1], need)
            return
        if len(self._needs) >= _FEWEST_WINDOWS:
            self.lead = min(max(sorted(self._needs)[-2], self._choices[0]), self._choices[-1])
        self._needs.append(need)
        self._begun = frame


class UserLead:
    """A user sees how late its samples are. Only its radio's reports tell of its bursts' way."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._choice = frame, LeadChoice(frame)
        self._margin, self._missed_at, self._now = _USERS_MARGIN_SECONDS, -math.inf, 0.0

    @property
    def lead(self) -> int:
        return self._choice.lead

    def note(self, due: int, now: int) -> None:
        """Both are samples."""
        frame = self._frame
        self._now = now / frame.sample_rate
        self._margin = max(_USERS_MARGIN_SECONDS, self._margin - _RELAXING * frame.duration)
        spare = (due - now) / frame.sample_rate - self._margin
        self._choice.note(now // frame.length, self.lead, spare)

    def missed(self) -> None:
        if abs(self._now - self._missed_at) > _WINDOW_SECONDS:
            self._missed_at = self._now
            self._margin = min(self._margin + self._frame.duration, _WINDOW_SECONDS / 2)
