"""Keeps the findings that last, and warns of each once."""

import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from ..io import Clock

CHECKUP_SECONDS = 0.1
_STATUS_SECONDS = 1.0
_QUIET_SECONDS = 30.0  # before a finding that went and came again is warned of again


class Finding(NamedTuple):
    cause: str
    text: str  # what is wrong, and its remedy
    subject: int = -1  # the user, cluster or antenna, which tells findings of one cause apart
    lasts: float = 0.15  # seconds on the air, before it is believed
    warns: bool = True  # unless the part that found it warns, or it may be no fault yet


class Chart:
    """Times on the air count apart from the host's, since an emulated air is slow."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._status_due = clock, -math.inf
        self._checked_at = -math.inf, -math.inf
        self._since, self._warned_at = (
            dict[tuple[str, int], float](),
            dict[tuple[str, int], float](),
        )
        self._findings: list[Finding] = []
        self.started_at = clock()

    def is_due(self, on_air: float) -> bool:
        host, air = self._checked_at
        return self._clock() - host >= CHECKUP_SECONDS or abs(on_air - air) >= CHECKUP_SECONDS

    def note(self, findings: Iterable[Finding], on_air: float) -> None:
        now, found = self._clock(), {(each.cause, each.subject): each for each in findings}
        self._checked_at = now, on_air
        self._since = {key: min(self._since.get(key, on_air), on_air) for key in found}
        lasting = {
            key: each for key, each in found.items() if on_air - self._since[key] >= each.lasts
        }
        if [*lasting] != [(each.cause, each.subject) for each in self._findings]:
            self._status_due = -math.inf
        self._findings = [*lasting.values()]
        for key, each in lasting.items():
            if each.warns:
                new = now - self._warned_at.get(key, -math.inf) > _QUIET_SECONDS
                self._warned_at[key] = now
                if new:
                    warnings.warn(each.text, RuntimeWarning, stacklevel=1)

    def is_status_due(self, has_figures: bool) -> bool:
        """By the host's clock, and at once when the findings change."""
        now = self._clock()
        if now < self._status_due or not (
            has_figures or self._findings or now - self.started_at >= _STATUS_SECONDS
        ):
            return False
        self._status_due = now + _STATUS_SECONDS
        return True

    def diagnosis(self) -> list[dict[str, str]]:
        """The likeliest cause comes first."""
        return [{"cause": each.cause, "text": each.text} for each in self._findings]
