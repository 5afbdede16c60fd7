"""The clock that stations and users take for the host's. An emulated air may lend its own."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_lent = ContextVar[Callable[[], float] | None]("clock", default=None)


def host_clock() -> Callable[[], float]:
    return _lent.get() or time.monotonic


@contextmanager
def lending(clock: Callable[[], float] | None) -> Iterator[None]:
    """To the blocks that are made meanwhile."""
    token = _lent.set(clock)
    try:
        yield
    finally:
        _lent.reset(token)
