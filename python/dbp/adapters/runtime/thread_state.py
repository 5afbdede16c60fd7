"""Keeps a block's thread known to Python between GNU Radio's calls.

Otherwise each call maps and unmaps a stack for Python, which interrupts every other core. It also
starts with empty thread-local storage, so that CuPy makes its handles anew.
"""

import ctypes
import threading


class ThreadState:
    """GNU Radio calls `start` and `stop` on the block's own thread, with the interpreter's lock."""

    def __init__(self) -> None:
        self._kept: tuple[int, int] | None = None

    def keep(self) -> None:
        self._kept = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()

    def release(self) -> None:
        kept, self._kept = self._kept, None
        if kept and kept[0] == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(kept[1])
