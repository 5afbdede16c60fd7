"""The samples of this process's clusters, each of which follows its own radio's time."""

import math
import sys
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..backends.ofdm import Streams
from ..model.frame import Frame
from ..model.partition import antenna_slices
from .clock import RadioClock
from .io import Burst, Clock, RxSamples
from .timeline import Place, Timeline

SILENCE_SECONDS = 0.055  # after which a radio or a host counts as gone
_STARVED_SECONDS = 0.002
_NEVER_STARTED_SECONDS = 2.0  # after the others, which is more than a missed PPS edge
_IN_TIME_SECONDS = 0.025
_LEAP_SECONDS = 0.5


class Samples(NamedTuple):
    """Frames in a row, in the buffers of the call in hand."""

    streams: Streams
    frames: int
    fractions: tuple[float, ...]  # of a sample, by which each cluster is off the grid
    first: int = 0  # the frame


class RxStreams:
    """Clusters are counted from this process's first. `forgiving` is as for a Timeline."""

    def __init__(
        self, frame: Frame, sizes: Sequence[int], clock: Clock, forgiving: bool = False
    ) -> None:
        self._frame, self.sizes, self._clock, self._forgiving = frame, sizes, clock, forgiving
        self._parts = antenna_slices(sizes)
        self.timelines = [Timeline(frame) for _ in sizes]
        self.clocks = [RadioClock(clock) for _ in sizes]
        self.stopped: set[int] = set()  # nobody waits for these, and they are never all
        self._firsts = [0] * len(sizes)  # the item at the start of each cluster's buffers
        self._ends, self._fed_at = [0] * len(sizes), [math.inf] * len(sizes)
        self._first_fed_at, self._starved_at = math.inf, -math.inf
        self._busy_at = [clock()] * len(sizes)  # when each last gave samples, or had enough
        self._wanting: set[int] = set()  # the radios whose samples do not suffice
        self._zeros, self._deaf = np.zeros(0, np.complex64), False

    def open(self, rx: RxSamples) -> bool:
        """True if a radio that is in use has a new time, which only `forgiving` allows."""
        self._rx, anew = rx, False
        for index, (timeline, stamps) in enumerate(zip(self.timelines, rx.stamps, strict=True)):
            end = self._firsts[index] + min(rx.lengths[self._parts[index]])
            restarts, forgiving = timeline.restarts, self._forgiving or index in self.stopped
            timeline.follow(stamps, forgiving)
            if timeline.first_stamp is not None and end > self._ends[index]:
                self._fed_at[index] = self._clock()
                self._first_fed_at = min(self._first_fed_at, self._fed_at[index])
            if end > self._ends[index] or index not in self._wanting:
                self._busy_at[index] = self._clock()
            self._ends[index] = end
            if stamps and forgiving and self._has_leapt(index):
                timeline.restart(max(stamps[-1].sample, self._firsts[index]))
            self._read_clock(index, timeline.restarts != restarts)
            if index not in self.stopped:
                anew |= timeline.restarts != restarts
            elif stamps:
                self.take_time(index, self.now())
        return anew

    def _has_leapt(self, index: int) -> bool:
        """After a mere overflow, the host's own clock would have seen that time go by."""
        return _LEAP_SECONDS < self._newest(index) - self.clocks[index].now() < math.inf

    def _read_clock(self, index: int, anew: bool) -> None:
        if anew:
            self.clocks[index] = RadioClock(self._clock)
        if self.timelines[index].first_stamp is not None:
            self.clocks[index].saw(self._newest(index))

    def _newest(self, index: int) -> float:
        return self.timelines[index].sample_of(self._ends[index]) / self._frame.sample_rate

    def times(self) -> list[float]:
        """What each cluster's clock reads now, in seconds from frame 0."""
        stopped = self.stopped
        return [-math.inf if i in stopped else each.now() for i, each in enumerate(self.clocks)]

    def now(self) -> float:
        return max(self.times())

    def first_stamps(self) -> list[float]:
        stamps = (each.first_stamp for each in self.timelines)
        return [-math.inf if each is None else each / self._frame.sample_rate for each in stamps]

    def take_time(self, index: int, now: float) -> bool:
        """A clock that was set at another PPS edge is off by whole seconds. True if this was."""
        lag = now - self.clocks[index].now()
        if not (math.isfinite(lag) and round(lag)):
            return False
        self.timelines[index].restart(self._ends[index], round(lag))
        self._read_clock(index, True)
        return True

    def watch(self, frame: int, part: range) -> set[int]:
        """Updates `stopped`. Returns the clusters whose radios are silent, which may be all."""
        now, silent = self._clock(), set(self.stopped)
        for index, (timeline, end) in enumerate(zip(self.timelines, self._ends, strict=True)):
            never = not end and now - self._first_fed_at > _NEVER_STARTED_SECONDS
            if never or now - self._fed_at[index] > SILENCE_SECONDS:
                if not timeline.find(frame, part, end).ready:
                    silent.add(index)
            elif index in silent and abs(self.now() - self._newest(index)) < _IN_TIME_SECONDS:
                timeline.restart(end)
                silent.remove(index)
        was_deaf, self._deaf = self._deaf, len(silent) == len(self.sizes)
        if was_deaf and not self._deaf:  # radios that paused together get time to resume
            self._fed_at = [max(each, now) for each in self._fed_at]
            silent &= self.stopped
        if not self._deaf:
            self.stopped = silent
        return silent

    def is_starved(self, places: list[Place]) -> bool:
        """Whether a radio that is waited for is silent. It says so only now and then."""
        now, waited = self._clock(), zip(places, self._fed_at, strict=True)
        since = min((fed_at for place, fed_at in waited if not place.ready), default=now)
        if starved := now - max(since, self._starved_at) > _STARVED_SECONDS:
            self._starved_at = now
        return starved

    def silences(self) -> dict[int, tuple[float, bool]]:
        """Since when each radio that is waited for has given nothing, and if it ever has."""
        now, starved = self._clock(), self._wanting
        return {
            index: (now - self._busy_at[index], self._ends[index] > 0) for index in sorted(starved)
        }

    def newest_frame(self) -> int:
        """Of which any radio that is in use has given a sample."""
        return max(
            timeline.sample_of(end) // self._frame.length
            for index, (timeline, end) in enumerate(zip(self.timelines, self._ends, strict=True))
            if index not in self.stopped
        )

    def find(self, frame: int, part: range) -> list[Place]:
        """The first frame from `frame` on whose `part` no cluster has lost, in each cluster."""
        while True:
            places = [
                Place(frame, end, 0.0, sys.maxsize)
                if index in self.stopped
                else timeline.find(frame, part, end)
                for index, (timeline, end) in enumerate(
                    zip(self.timelines, self._ends, strict=True)
                )
            ]
            frame = max(place.frame for place in places)
            if all(place.frame == frame for place in places):
                return places

    def samples(
        self, places: list[Place], skipped: int, frames: int, unused: Collection[int] = ()
    ) -> Samples:
        """`frames` frames, from `skipped` frames after the places.

        Clusters that have stopped, or are `unused`, give zeros. Every method then works as if
        their antennas were not there.
        """
        starts: list[int] = []
        for place, first, size in zip(places, self._firsts, self.sizes, strict=True):
            starts += [place.item + skipped * self._frame.length - first] * size
        streams = Streams(self._rx.buffers, self._rx.lengths, starts, self._rx.dtype)
        for index in {*self.stopped, *unused}:
            if len(self._zeros) < (length := (frames + 1) * self._frame.length):
                self._zeros = np.zeros(length, streams.dtype)
            own = self._parts[index]
            streams = streams.silenced(range(own.start, own.stop), self._zeros)
        fractions = tuple(place.fraction for place in places)
        return Samples(streams, frames, fractions, places[0].frame + skipped)

    def for_radios(self, bursts: list[Burst], unused: Collection[int] = ()) -> list[Burst]:
        """In each radio's own time, and only for those that may send."""
        if not (unused or self.stopped or any(each.seconds for each in self.timelines)):
            return bursts
        return [
            Burst((time[0] - timeline.seconds, time[1]), own, length, slot)
            for time, antennas, length, slot in bursts
            for index, (part, timeline) in enumerate(zip(self._parts, self.timelines, strict=True))
            for own in [slice(max(part.start, antennas.start), min(part.stop, antennas.stop))]
            if own.start < own.stop and index not in unused and index not in self.stopped
        ]

    def release(self, keep: list[int], wanted: list[int]) -> tuple[list[int], list[int]]:
        """Up to each cluster's item `keep`. Returns how many that is, and what `wanted` needs."""
        consumed, needed = [], []
        for index, timeline in enumerate(self.timelines):
            first = min(keep[index], self._ends[index])
            consumed.append(first - self._firsts[index])
            self._firsts[index] = first
            timeline.forget_before(first)
            # A long way is skipped in steps that the buffers hold.
            count = min(keep[index] - first, self._frame.length) + wanted[index] - keep[index]
            needed.append(count * (index not in self.stopped))
        self._wanting = {
            index for index, end in enumerate(self._ends) if end < wanted[index]
        } - self.stopped
        return consumed, needed
