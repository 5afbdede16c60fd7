"""Where the radios' time lies in a stream that has gaps."""

from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ..model.frame import Frame, exact_sample_at
from .io import Stamp, Time

_LONGEST_WAIT_SECONDS = 600
_RATE_TOLERANCE = 1e-6  # UHD reports its rate with rounding errors
_ON_THE_GRID = 1e-4  # of a sample


class Segment(NamedTuple):
    """A run of samples without a gap. Sample n of the frames' time is item n + shift."""

    first_item: int
    shift: int
    fraction: float  # by how much of a sample they were taken later than that


class Place(NamedTuple):
    frame: int
    item: int  # where the wanted part of that frame begins
    fraction: float
    ready: int  # frames in a row, from that one on, whose wanted part has arrived


def _on_the_grid(exact: Fraction) -> tuple[int, float]:
    """The nearest sample, and what is left. An overflow seldom ends on the old grid."""
    fraction = float(exact - (sample := round(exact)))
    return sample, fraction if abs(fraction) > _ON_THE_GRID else 0.0


def _check_rate(frame: Frame, rate: float) -> None:
    if abs(rate / frame.sample_rate - 1) > _RATE_TOLERANCE:
        raise ValueError(
            f"the radio runs at {rate:.10g} S/s but the frame's sample_rate is "
            f"{frame.sample_rate:.10g}; a USRP's rate is its master clock over a whole number, so "
            "set master_clock_rate in its arguments to a multiple of the frame's rate"
        )


class Timeline:
    """Follows one radio's stamps. Without them, item 0 is the start of frame 0."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._segments = deque([Segment(0, 0, 0.0)])
        self.first_stamp: int | None = None  # as a sample of the frames' time
        self.stamps = self.retunes = self.restarts = 0
        self.seconds = 0  # that are added to the radio's time
        self._last: tuple[int, Time] = 0, (0, 0.0)
        self._frequency: float | None = None

    def follow(self, stamps: Sequence[Stamp], forgiving: bool = False) -> None:
        """If `forgiving`, the radio may start with any time, and start again with another."""
        for item, time, rate, frequency in stamps:
            if time is not None:
                self._set_time(item, time, forgiving)
            if rate is not None:
                _check_rate(self._frame, rate)
            if frequency is not None:
                self.retunes += self._frequency not in (None, frequency)
                self._frequency = frequency

    def restart(self, item: int, seconds: int = 0) -> None:
        """Forgets what came before `item`, and adds whole `seconds` to the time."""
        self.seconds, self.restarts = self.seconds + seconds, self.restarts + 1
        self.first_stamp, fraction = self._sample_at(self._last[1])
        self._segments = deque([Segment(item, self._last[0] - self.first_stamp, fraction)])

    def _sample_at(self, time: Time) -> tuple[int, float]:
        return _on_the_grid(exact_sample_at(self._frame, time[0] + self.seconds, time[1]))

    def _set_time(self, item: int, time: Time, forgiving: bool) -> None:
        frame, last, self._last = self._frame, self._segments[-1], (item, time)
        sample, fraction = self._sample_at(time)
        jump = sample - (item - last.shift)
        if forgiving and (self.first_stamp is None or jump < -1):
            self.stamps += 1
            return self.restart(item)
        if self.first_stamp is not None and jump < -1:
            raise ValueError(f"the radio's clock went back by {-jump / frame.sample_rate:g} s")
        if (early := -sample / frame.sample_rate) > _LONGEST_WAIT_SECONDS:
            raise ValueError(
                f"rx_time is {early:g} s before the first frame; set the frame's start_time, now "
                f"{frame.start_time:g}, to the time at which the radios start"
            )
        self.stamps += 1
        if self.first_stamp is None:
            self.first_stamp = sample
        if jump or abs(fraction - last.fraction) > _ON_THE_GRID:
            self._segments.append(Segment(item, item - sample, fraction))

    def sample_of(self, item: int) -> int:
        """For an item that no known gap follows."""
        return item - self._segments[-1].shift

    def find(self, frame: int, part: range, end: int) -> Place:
        """The first frame from `frame` on whose samples `part` are not lost, up to item `end`."""
        length, segments = self._frame.length, self._segments
        for index, (first_item, shift, fraction) in enumerate(segments):
            found = max(frame, -((part.start + shift - first_item) // length))
            item = found * length + part.start + shift
            last = index + 1 == len(segments)
            stop = end if last else segments[index + 1].first_item
            if last or item + len(part) <= stop:
                return Place(found, item, fraction, max(0, (stop - item - len(part)) // length + 1))
        raise AssertionError("there is always a last segment")

    def forget_before(self, item: int) -> None:
        while len(self._segments) > 1 and self._segments[1].first_item <= item:
            self._segments.popleft()
