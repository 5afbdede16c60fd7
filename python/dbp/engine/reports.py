"""Counts what the radios say of the bursts that they were given."""

from collections import deque

from ..model.frame import Frame, sample_at
from .io import Report
from .notices import warn_of_lateness

_REMEMBERED_FRAMES = 256


class Reports:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self.late = self.underflows = self.sequence_errors = 0
        self._late_frames = deque[int](maxlen=_REMEMBERED_FRAMES)

    def note(self, report: Report) -> list[int | None]:
        """Lists the frame of a burst that was newly dropped; None if the report has no time."""
        events, time, channel = report
        self.underflows += any(each.startswith("underflow") for each in events)
        self.sequence_errors += any(each.startswith("seq_error") for each in events)
        # Each channel of each sink reports, and a frame counts once.
        frame = sample_at(self._frame, *time) // self._frame.length if time else None
        if "time_error" not in events or (channel if frame is None else frame in self._late_frames):
            return []
        if frame is not None:
            self._late_frames.append(frame)
        if not self.late and len(self._frame.layout.leads) == 1:
            warn_of_lateness()
        self.late += 1
        return [frame]
