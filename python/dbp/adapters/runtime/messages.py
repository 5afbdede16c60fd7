"""GNU Radio does not bound the queue of a port that has a handler, so the handler must."""

from collections import deque
from itertools import repeat
from typing import Any


def discard_waiting(gateway: Any, port: Any) -> int:
    """Returns how many there were. It is far quicker than a call of the handler for each."""
    count = int(gateway.nmsgs(port))
    deque(map(gateway.delete_head_nowait, repeat(port, count)), 0)
    return count
