"""Lets a source of symbols run only a little ahead of the block that sends them.

GNU Radio's buffers on the way hold dozens of slots at the least. A source that always has something
to give would fill them, and each packet would wait behind all that.
"""

import threading
from typing import Any

from .names import is_ours
from .wiring import members, node_of, top_of


class TxCredits:
    """The sender counts the slots that it has taken. It wants `depth` more to be ready."""

    def __init__(self, depth: int) -> None:
        self._depth, self._taken, self._changed = depth, 0, threading.Event()

    def took(self, slots_so_far: int) -> None:
        if slots_so_far != self._taken:
            self._taken = slots_so_far
            self._changed.set()

    def wanted(self, made: int, seconds: float) -> int:
        """How many slots may follow the `made` ones. If none, it first waits a while."""
        self._changed.clear()
        if made >= self._taken + self._depth:
            self._changed.wait(seconds)
        return self._taken + self._depth - made


def sender_after(source: Any) -> Any:
    """The core of the station or the user that `source` feeds directly, if it does."""
    for block in members(top_of(source)):
        if any(end.block is source for end in node_of(block).inputs.values()):
            core: Any = vars(block).get("core") if is_ours(block) else None
            if core is not None:
                return core
    return None
