"""Turns an exception in any method that GNU Radio calls into the flowgraph's failure."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from .supervision import WORK_DONE, fail

_FAILED = "_dbp_failed"


def guard_foreign(block: Any) -> None:
    """For a Python block that is not ours, in a flowgraph that has one of ours."""
    if hasattr(block.start, "guarded"):
        return
    start, work = block.start, block.handle_general_work

    def start_and_guard() -> Any:
        vars(block)[_FAILED] = False
        started = start()
        guard_handlers(block)  # it may have set some
        return started

    def work_unless_failed(*arguments: Any) -> Any:
        return WORK_DONE if vars(block).get(_FAILED) else work(*arguments)

    block.start = _guard(block, start_and_guard, lambda: True)
    block.stop = _guard(block, block.stop, lambda: True)
    block.handle_forecast = _guard(block, block.handle_forecast, lambda _, ports: [0] * ports)
    block.handle_general_work = _guard(block, work_unless_failed, lambda *_: WORK_DONE)


def guard_handlers(block: Any) -> None:
    # GNU Radio looks a handler up by its name, each time that a message arrives.
    for name in {handler.__name__ for handler in block.msg_handlers.values()}:
        if (step := getattr(block, name, None)) and not hasattr(step, "guarded"):
            setattr(block, name, _guard(block, step, lambda _: None))


def _guard(block: Any, step: Callable[..., Any], instead: Callable[..., Any]) -> Any:
    @wraps(step)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        try:
            return step(*arguments, **keywords)
        except BaseException as error:
            vars(block)[_FAILED] = True
            fail(block, error)
            return instead(*arguments)

    vars(guarded)["guarded"] = True
    return guarded
