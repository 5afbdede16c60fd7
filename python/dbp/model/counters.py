"""What a block or an engine has done so far."""

from collections import deque
from dataclasses import dataclass, field


@dataclass
class Counters:
    """What a block has done so far."""

    slots: int = 0  # processed
    dropped: int = 0  # lost by a radio
    blanked: int = 0  # subcarriers sent as zeros
    partial_rows: int = 0  # left over when the input ended inside a slot
    seconds: float = 0.0  # of processor time on the block's own thread
    recent_seconds: deque[float] = field(default_factory=lambda: deque(maxlen=1000), repr=False)


@dataclass
class StationCounters(Counters):
    """In frames. `slots` were sent, and `dropped` were lost by a radio."""

    late: int = 0
