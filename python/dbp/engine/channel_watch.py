"""Follows a few subcarriers of the channel: how fast it ages, and whether it has jumped."""

import math
from collections import deque

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..model.frame import Frame

_SUBCARRIERS, _KEPT, _KEPT_ANTENNAS = 6, 9, 8
_SHORTEST_SECONDS = 0.015
_HEARD = 5.0  # times the estimate's error
_SHARE_OF_STRONGEST = 1e-2
_FLAT = 0.01  # of the power in one direction, over that in the one before
_JUMP, _JUMP_OVER_USUAL = 0.1, 4.0


class ChannelWatch:
    """For this process's antennas. A change is the share of power that the old channel misses."""

    def __init__(self, frame: Frame, backend: Backend, antennas: int) -> None:
        cell, self._backend, self._lead = frame.cell, backend, max(frame.lead, 1)
        groups = np.unique(
            ((np.arange(_SUBCARRIERS) + 0.3) * cell.groups / _SUBCARRIERS).astype(int)
        )
        self._groups = backend.upload(groups)
        self._centres = np.minimum(groups * cell.group + cell.group // 2, cell.subcarriers - 1)
        self._lag = max(self._lead, math.ceil(_SHORTEST_SECONDS / frame.duration))
        self._users, self._factors = cell.users, np.ones((antennas, len(groups)), np.complex64)
        self.start()

    def start(self) -> None:
        self._due, self._unsure, self.jumped = 0, False, False
        self._last: tuple[int, Array] | None = None
        self._changes, self._channels = deque[Array](maxlen=_KEPT), deque[Array](maxlen=_KEPT)

    def calibrate(self, factors: Array) -> None:
        """[antennas,N or 1]. What it remembers is made to fit the channels that follow."""
        new = factors.take(self._centres, 1, mode="clip")
        ratio = np.divide(
            new, self._factors, np.zeros_like(self._factors), where=self._factors != 0
        )
        self._factors = new.astype(np.complex64)
        for each in self._channels:
            each *= ratio[:_KEPT_ANTENNAS]
        self._last = self._last and (self._last[0], self._last[1] * ratio)

    def look(self, h: Array, frame: int, error_var: float) -> None:
        """At the first frame of h[U,B,frames·G]."""
        if frame < self._due:
            return
        now, changes = np.array(self._backend.download(h.take(self._groups, 2))), None
        finite = bool(np.isfinite(now).all())
        if finite and self._last:
            changes = _changes(now, self._last[1], error_var)
        if not finite or (changes is not None and self._is_jump(changes)):
            self._unsure = not self._unsure
            if self._unsure:  # a blip is over by the next look
                self._due = frame + 1
                return
            self.jumped = True
        elif changes is not None and self._last:
            self._changes.append(changes * min(1, self._lead / (frame - self._last[0])) ** 2)
            self._channels.append(now[:, :_KEPT_ANTENNAS].copy())
        self._last, self._due, self._unsure = (
            (frame, now) if finite else None,
            frame + self._lag,
            False,
        )

    def _is_jump(self, changes: Array) -> bool:
        """Users who move do not all start at once."""
        if not (heard := changes >= 0).any() or changes[heard].min() < _JUMP:
            return False
        if len(self._changes) < 2:
            return False
        usual = np.max([self._changes[-1], self._changes[-2]], 0) * (self._lag / self._lead) ** 2
        return bool((changes > _JUMP_OVER_USUAL * usual)[heard].all() and (usual[heard] >= 0).any())

    def aging(self) -> Array:
        """Each user's change over the lead, and NaN for one that has not been heard for long."""
        changes = np.array([*self._changes]).reshape(-1, self._users)
        if len(changes) < _KEPT // 2:
            return np.full(self._users, np.nan)
        return np.where(changes.min(0) >= 0, np.median(changes, 0), np.nan)

    def is_two_radios(self, user: int, error_var: float, surely_poor: bool) -> bool:
        """Their sum turns, but never leaves the plane of their two channels.

        Nor does the channel of a slow walker for a while, whose uplink is good, however.
        """
        channels = np.array([each[user] for each in [*self._channels]])
        if len(channels) < _KEPT - 2 or channels.shape[1] < 3:
            return False
        spans = (np.linalg.svd(channels.transpose(2, 0, 1), compute_uv=False) ** 2).sum(0)
        noise, second = 3 * error_var * channels[:, 0].size, spans[1] / spans.sum()
        restless = self.aging()[user] * (self._lag / self._lead) ** 2 > second / 2
        flat = spans[2] < _FLAT * spans[1] + noise < spans[1] / 3
        return bool(flat and second > _FLAT and (surely_poor or restless))


def _changes(now: Array, before: Array, error_var: float) -> Array:
    """By user, less what noise explains, and -1 for those that are not heard in both.

    Each subcarrier may turn as a whole, since a user's own phase and timing harm no beam.
    """
    now = now * (before != 0)  # an antenna that was left out then
    energies = np.array([(each.real**2 + each.imag**2).sum(1) for each in (now, before)], float)
    powers = energies.mean(2) / now.shape[1]
    least = np.maximum(_HEARD * error_var, _SHARE_OF_STRONGEST * powers.max(1, keepdims=True))
    with np.errstate(all="ignore"):
        kept = (abs((now * before.conj()).sum(1)) ** 2).sum(1) / energies.prod(0).sum(1)
        changes = np.maximum(1 - kept - (error_var / powers).sum(0), 0)
    return np.where((powers > least).all(0), changes, -1)
