"""The samples of this process's clusters, each of which follows its own radio's time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..backends.ofdm import Streams
from ..model.frame import Frame
from ..model.partition import antenna_slices
from .clock import RadioClock
from .io import Clock, RxSamples
from .timeline import Place, Timeline


class Samples(NamedTuple):
    """Frames in a row, in the buffers of the call in hand."""

    streams: Streams
    frames: int
    fractions: tuple[float, ...]  # of a sample, by which each cluster is off the grid


class RxStreams:
    def __init__(self, frame: Frame, sizes: Sequence[int], clock: Clock) -> None:
        self._frame, self.sizes = frame, sizes
        self._parts = antenna_slices(sizes)
        self.timelines = [Timeline(frame) for _ in sizes]
        self.clocks = [RadioClock(clock) for _ in sizes]
        self._firsts = [0] * len(sizes)  # the item at the start of each cluster's buffers

    def open(self, rx: RxSamples) -> None:
        self._rx, self._ends = rx, []
        for timeline, clock, own, first, stamps in zip(
            self.timelines, self.clocks, self._parts, self._firsts, rx.stamps, strict=True
        ):
            self._ends.append(end := first + min(rx.lengths[own]))
            timeline.follow(stamps)
            if timeline.first_stamp is not None:
                clock.saw(timeline.sample_of(end) / self._frame.sample_rate)

    def times(self) -> list[float]:
        """What each cluster's clock reads now, in seconds from frame 0."""
        return [clock.now() for clock in self.clocks]

    def first_stamps(self) -> list[float]:
        stamps = (each.first_stamp for each in self.timelines)
        return [-math.inf if each is None else each / self._frame.sample_rate for each in stamps]

    def find(self, frame: int, part: range) -> list[Place]:
        """The first frame from `frame` on whose `part` no cluster has lost, in each cluster."""
        while True:
            places = [
                timeline.find(frame, part, end)
                for timeline, end in zip(self.timelines, self._ends, strict=True)
            ]
            frame = max(place.frame for place in places)
            if all(place.frame == frame for place in places):
                return places

    def samples(self, places: list[Place], skipped: int, frames: int) -> Samples:
        """`frames` frames, from `skipped` frames after the places."""
        starts: list[int] = []
        for place, first, size in zip(places, self._firsts, self.sizes, strict=True):
            starts += [place.item + skipped * self._frame.length - first] * size
        streams = Streams(self._rx.buffers, self._rx.lengths, starts)
        return Samples(streams, frames, tuple(place.fraction for place in places))

    def release(self, keep: list[int], wanted: list[int]) -> tuple[list[int], list[int]]:
        """Up to each cluster's item `keep`. Returns how many that is, and what `wanted` needs."""
        consumed, needed = [], []
        for index, timeline in enumerate(self.timelines):
            first = min(keep[index], self._ends[index])
            consumed.append(first - self._firsts[index])
            self._firsts[index] = first
            timeline.forget_before(first)
            # A long way is skipped in steps that the buffers hold.
            needed.append(
                min(keep[index] - first, self._frame.length) + wanted[index] - keep[index]
            )
        return consumed, needed
