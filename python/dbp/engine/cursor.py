"""Where the station stands in the frames and in the stream of symbols."""

from ..model.counters import StationCounters
from .notices import warn_of_lateness

_LONGEST_GAP_IN_STEP = 64  # frames, each of which takes its slot of symbols with it


class Cursor:
    def __init__(self, counters: StationCounters, warns: bool) -> None:
        """It `warns` of the first late frame, unless the lead mends that by itself."""
        self._counters, self._warns = counters, warns
        self.frame = self.slot = 0  # the next of each
        self.holding = False  # the symbols wait, since no data can be sent yet
        self._found_one = False

    def rewind(self) -> None:
        """For radios whose time has been set anew."""
        self.frame, self._found_one = 0, False

    def go_to(self, frame: int, with_slots: bool = True) -> int:
        """Returns the number of frames on the way."""
        count = max(0, frame - self.frame)
        self.frame += count
        self.slot += count * (with_slots and not self.holding)
        return count

    def pass_lost(self, frame: int) -> int:
        """Returns the number of frames that count in the streams of slots."""
        if (gap := frame - self.frame) > _LONGEST_GAP_IN_STEP:
            # Radios that start long after frame 0 have lost nothing.
            self.frame = frame - self._found_one
            self._counters.dropped += (gap - 1) * self._found_one
        self._counters.dropped += (count := self.go_to(frame))
        self._found_one = True
        return count

    def pass_late(self, frame: int) -> None:
        self.count_late(self.go_to(frame))

    def count_late(self, frames: int = 1) -> None:
        if frames and self._warns and not self._counters.late:
            warn_of_lateness()
        self._counters.late += frames
