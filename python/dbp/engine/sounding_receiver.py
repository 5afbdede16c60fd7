"""Picks the soundings out of this process's samples, when their frames come by."""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.frame import Frame
from ..phy.sounding import Sounding
from .cleaner import Cleaner
from .rx_streams import RxStreams, Samples


class Turn(NamedTuple):
    """One frame's burst of one half of the array."""

    probe: bool
    half: int
    piece: int


class _Expected(NamedTuple):
    turn: Turn
    frame: int
    part: range
    early: int


class SoundingReceiver:
    """Its results are for the whole array, with zeros for the other processes' antennas."""

    def __init__(self, sounding: Sounding, frame: Frame, antennas: slice) -> None:
        self._sounding, self._cell, self._antennas = sounding, frame.cell, antennas
        self.waiting = deque[_Expected]()
        self.last_frame = 0
        self.clear()

    def clear(self) -> None:
        self.waiting.clear()
        self.spoilt, self.peak = False, 0.0
        self._first_frame: int | None = None
        sounding = self._sounding
        self.profiles = np.zeros((2, 3, sounding.lags))
        shape = sounding.symbols + self._cell.symbols, self._cell.antennas, len(sounding.tones)
        self.heard = np.zeros(shape, np.complex64)
        self.frames = np.zeros((2, sounding.frames + 1), int)  # of each half's pieces

    def expect(self, turn: Turn, frame: int, early: int) -> None:
        part = self._sounding.probe_part() if turn.probe else self._sounding.part(early)
        self.waiting.append(_Expected(turn, frame, part, early))
        self._first_frame = frame if self._first_frame is None else self._first_frame
        self.last_frame = self.frames[turn.half, turn.piece] = frame

    def note_dropped(self, frame: int | None) -> None:
        """A radio reports that it dropped a burst, which may have been a sounding."""
        if self._first_frame is not None and (
            frame is None or self._first_frame <= frame <= self.last_frame + 1
        ):
            self.spoilt = True

    def own_part(self) -> bytes:
        """For another host to `merge`."""
        return (
            np.append(self.profiles, self.peak).tobytes() + self.heard[:, self._antennas].tobytes()
        )

    def merge(self, part: Any, antennas: slice) -> bool:
        """False if it is not the part of those antennas."""
        heard, size = self.heard[:, antennas], self.profiles.nbytes + 8
        if len(part) != size + heard.nbytes:
            return False
        figures = np.frombuffer(part[:size]).copy()
        if not (abs(figures) < 1e100).all():
            return False
        profiles, self.peak = figures[:-1].reshape(self.profiles.shape), max(self.peak, figures[-1])
        self.profiles[:, :2] += profiles[:, :2]
        self.profiles[:, 2] = np.maximum(self.profiles[:, 2], profiles[:, 2])
        heard[...] = np.frombuffer(part[size:], np.complex64).reshape(heard.shape)
        return True

    def listen(self, inputs: RxStreams, cleaner: Cleaner, given_up: int) -> list[int] | None:
        """Returns the item from which each cluster's samples must be kept, if there is one.

        It does not wait for frames before `given_up`.
        """
        while self.waiting:
            expected = self.waiting[0]
            places = inputs.find(expected.frame, expected.part)
            if places[0].frame > expected.frame:
                self.spoilt = True
            elif all(place.ready for place in places):
                samples = cleaner.clean(inputs.samples(places, 0, 1), len(expected.part))
                self._take(expected, samples, inputs.sizes)
            elif expected.frame < given_up:
                self.spoilt = True
            else:
                return [place.item for place in places]
            self.waiting.popleft()
        return None

    def _take(self, expected: _Expected, samples: Samples, sizes: Sequence[int]) -> None:
        turn, own = expected.turn, self._antennas
        others = self._sounding.halves[1 - turn.half]
        first, end = max(others.start, own.start), min(others.stop, own.stop)
        if first >= end:
            return
        ports = slice(first - own.start, end - own.start)
        streams = samples.streams.of_ports(ports)
        waves = np.stack(streams.waves(len(expected.part)))
        if turn.probe:
            waves = np.nan_to_num(waves)
            self.profiles[turn.half] = self._sounding.profile(waves - waves.mean(1, keepdims=True))
            return
        parts = waves.view(np.float32)
        self.peak = max(self.peak, float(parts.max()), -float(parts.min()))
        delays = np.repeat(samples.fractions, sizes)[ports] - expected.early
        symbols = slice(turn.piece * self._cell.symbols, (turn.piece + 1) * self._cell.symbols)
        self.heard[symbols, first:end] = self._sounding.hear(streams, delays)
