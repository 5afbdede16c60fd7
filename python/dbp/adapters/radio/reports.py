"""What the radios say of the bursts that they were given, on a USRP sink's async_msgs port."""

from collections import deque
from typing import Any

import pmt

from ...model.frame import Frame, sample_at

_EVENTS, _TIME, _CHANNEL = map(pmt.intern, ("event_code", "time_spec", "channel"))
_ACKNOWLEDGED = pmt.list1(pmt.intern("burst_ack"))
_REMEMBERED_FRAMES = 256


class Reports:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self.late = self.underflows = self.sequence_errors = 0
        self._late_frames = deque[int](maxlen=_REMEMBERED_FRAMES)

    def read(self, message: Any) -> list[int | None]:
        """Lists the frame of a burst that was newly dropped; None if the report has no time."""
        fields = pmt.cdr(message) if pmt.is_pair(message) else pmt.PMT_F
        codes = pmt.dict_ref(fields, _EVENTS, pmt.PMT_NIL) if pmt.is_dict(fields) else pmt.PMT_NIL
        if pmt.equal(codes, _ACKNOWLEDGED) or not pmt.is_pair(codes):
            return []
        events = {str(pmt.nth(index, codes)) for index in range(pmt.length(codes))}
        self.underflows += any(each.startswith("underflow") for each in events)
        self.sequence_errors += any(each.startswith("seq_error") for each in events)
        if "time_error" not in events:
            return []
        # Each channel of each sink reports, and a frame counts once.
        frame = self._frame_of(pmt.dict_ref(fields, _TIME, pmt.PMT_F))
        if frame is None:
            if pmt.to_python(pmt.dict_ref(fields, _CHANNEL, pmt.PMT_F)):
                return []
        elif frame in self._late_frames:
            return []
        else:
            self._late_frames.append(frame)
        self.late += 1
        return [frame]

    def _frame_of(self, time: Any) -> int | None:
        stamp = None if pmt.is_bool(time) else pmt.to_python(time)
        return sample_at(self._frame, *stamp) // self._frame.length if stamp else None
