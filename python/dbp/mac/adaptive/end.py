"""One end of an adaptive link. An encoder, a decoder and an engine share it, each on its thread.

Where a slot has its control field on the air, its stream has a note between these and the engine.
"""

import struct
import threading

from ...model.frame import Frame
from ..side import Coding, Side
from .arq import Inbox, Outbox
from .ladder import REPORT_BYTES, Ladder, Listener

REPORT = struct.Struct(f">{REPORT_BYTES}B")  # the newest block, two gaps, and the SINR
REPORT_STEP_DB, REPORT_FLOOR_DB = 0.25, -10.0  # which stands for no measurement
_STREAMS_SLOTS = 16  # of a round trip, beside the two leads


class End:
    """`packers` and `unpackers` are by row, as a fixed link has them."""

    def __init__(self, frame: Frame, user: int | None, period: int, lag: float) -> None:
        sends, hears = (Side(frame, user, Coding(), each) for each in (True, False))
        self._out, self._in = Ladder(frame, sends), Ladder(frame, hears)
        self._listener, self._lock = Listener(self._in, hears, lag), threading.Lock()
        self.packers = [Outbox(2 * frame.lead + _STREAMS_SLOTS, period) for _ in sends.users]
        self.unpackers, self.qualities = [Inbox() for _ in hears.users], self._listener.qualities
