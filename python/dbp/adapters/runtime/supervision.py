"""Mends what GNU Radio leaves undone for Python blocks, in flowgraphs that hold one of ours.

By itself, GNU Radio hangs when a Python block raises, crashes when one is garbage-collected, and
compares only item sizes on connecting. A block cannot reach its flowgraph, and GRC writes the
calling code, so the only place for a remedy is around the flowgraph's own methods. Importing this
module wraps `connect`, the same for messages, `start`, `stop` and `wait`; other flowgraphs run as
before.
"""

import gc
import os
import sys
import threading
import traceback
from collections.abc import Callable
from functools import wraps
from itertools import pairwise
from typing import Any

from ..._memory import require_memory
from ...model.ports import Port
from .names import is_ours, name_of
from .wiring import End, adopt, members, note_wire, top_of, wiring_of

try:
    from gnuradio import gr
    from gnuradio.gr.gateway import gateway_block
except ImportError as error:
    raise ImportError(
        f"the blocks need GNU Radio, which {sys.executable} cannot import ({error}); "
        "'gr_dbp info' says how to mend that"
    ) from error

WORK_DONE = -1
_GRACE_SECONDS = 1.0
_STOP_SECONDS, _STOP_SECONDS_AT_START = 5.0, 0.2
_failing = threading.Lock()
failure_hooks: list[Callable[[BaseException], None]] = []
start_hooks: list[Callable[[list[Any]], None]] = []  # each is given our blocks of a flowgraph


class SupervisedBlock(gr.basic_block):
    """A block whose ports are checked on connecting, and whose failure ends its flowgraph."""

    def __init__(self, inputs: list[Port], outputs: list[Port]) -> None:
        self.in_ports, self.out_ports = inputs, outputs
        self.buffer_bytes = 0
        self.stopping = threading.Event()
        in_sig, out_sig = ([port.item_type for port in side] for side in (inputs, outputs))
        super().__init__("dbp_" * is_ours(self) + type(self).__name__.strip("_"), in_sig, out_sig)


def fail(block: Any, error: BaseException) -> None:
    """Stops the flowgraph of `block`, and keeps the first error for its `wait`."""
    if hasattr(error, "add_note"):
        error.add_note(f"in block {name_of(block)}")
    for hook in failure_hooks:
        hook(error)
    top = top_of(block)
    if not isinstance(top, gr.top_block):
        traceback.print_exception(error)
        return
    with _failing:
        wiring = wiring_of(top)
        if wiring.failure is None:
            wiring.failure = error
            threading.Thread(target=_end, args=(top, error, wiring.collected), daemon=True).start()
    # Blocks must be interrupted before they learn that this one is done, and only once. GNU Radio's
    # network blocks abort the process if that comes while they stop.
    if not (wiring.stopped.wait(_STOP_SECONDS_AT_START) or wiring.starting):
        wiring.stopped.wait(_STOP_SECONDS)


def await_interrupts(block: Any) -> None:
    """For a block that stops, since its end may make others done before they are interrupted."""
    lock = wiring_of(top_of(block)).stop_lock
    if lock.acquire(timeout=_STOP_SECONDS):
        lock.release()


def _end(top: Any, error: BaseException, collected: threading.Event) -> None:
    top.stop()
    if collected.wait(_GRACE_SECONDS):
        return
    # No one is waiting. A GRC script is then in Qt's loop or at its prompt, and would stay there.
    traceback.print_exception(error)
    main = getattr(sys.modules["__main__"], "main", None)
    if type(top) in (getattr(main, "__defaults__", None) or ()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(1)


def _ours(graph: Any) -> list[SupervisedBlock]:
    return [member for member in members(graph) if isinstance(member, SupervisedBlock)]


def _port_at(end: End, side: str) -> Port | None:
    declared = is_ours(end.block) or isinstance(end.block, SupervisedBlock)
    ports = vars(end.block).get(side, ()) if declared else ()
    return ports[end.port] if end.port < len(ports) and ports[end.port].tagged else None


def _guard_foreign(block: Any) -> None:
    """Turns an exception in any method that GNU Radio calls into the flowgraph's failure."""
    wiring_of(block).failed = False
    _guard_handlers(block)
    if is_ours(block) or hasattr(block.start, "guarded"):
        return
    start, work = block.start, block.handle_general_work

    def start_and_guard() -> Any:
        started = start()
        _guard_handlers(block)  # it may have set some
        return started

    def work_unless_failed(*arguments: Any) -> Any:
        return WORK_DONE if wiring_of(block).failed else work(*arguments)

    block.start = _guard(block, start_and_guard, lambda: True)
    block.stop = _guard(block, block.stop, lambda: True)
    block.handle_forecast = _guard(block, block.handle_forecast, lambda _, ports: [0] * ports)
    block.handle_general_work = _guard(block, work_unless_failed, lambda *_: WORK_DONE)


def _guard_handlers(block: Any) -> None:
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
            wiring_of(block).failed = True
            fail(block, error)
            return instead(*arguments)

    vars(guarded)["guarded"] = True
    return guarded


def _around(owner: type, name: str) -> Callable[[Callable[..., Any]], None]:
    original = getattr(owner, name)

    def install(wrapper: Callable[..., Any]) -> None:
        setattr(owner, name, wraps(original)(lambda *a, **k: wrapper(original, *a, **k)))

    return install


@_around(gr.hier_block2, "connect")
def _connect(connect: Callable[..., None], graph: Any, *points: Any) -> None:
    pairs = [point if isinstance(point, tuple | list) else (point, 0) for point in points]
    # GNU Radio has its own words for anything else.
    ends = [End(*pair[:2]) for pair in pairs] if all(len(pair) > 1 for pair in pairs) else []
    for source, sink in pairwise(ends):
        given, needed = _port_at(source, "out_ports"), _port_at(sink, "in_ports")
        if given and needed and given != needed and graph not in (source.block, sink.block):
            raise ValueError(
                f"{name_of(source.block, graph)} gives {given}, but input {sink.port} of "
                f"{name_of(sink.block, graph)} takes {needed}"
            )
    connect(graph, *points)
    for end in ends:
        adopt(graph, end.block)
    for source, sink in pairwise(ends):
        note_wire(graph, source, sink)


@_around(gr.hier_block2, "msg_connect")
def _msg_connect(connect: Callable[..., None], graph: Any, *points: Any, **keywords: Any) -> None:
    connect(graph, *map(_inner, points), **{key: _inner(each) for key, each in keywords.items()})
    for point in (*points, *keywords.values()):
        block = point[0] if isinstance(point, tuple | list) else point
        if hasattr(block, "to_basic_block"):
            adopt(graph, block)


@_around(gr.hier_block2, "msg_disconnect")
def _msg_disconnect(
    disconnect: Callable[..., None], graph: Any, *points: Any, **keywords: Any
) -> None:
    disconnect(graph, *map(_inner, points), **{key: _inner(each) for key, each in keywords.items()})


def _inner(point: Any) -> Any:
    """A message port of one of our hierarchical blocks is that of a block inside it."""
    if isinstance(point, tuple | list):
        return tuple(map(_inner, point))
    return getattr(point, "__dict__", {}).get("message_block") or point


@_around(gr.top_block, "start")
def _start(start: Callable[..., None], top: Any, *arguments: Any, **keywords: Any) -> None:
    ours, wiring = _ours(top), wiring_of(top)
    wiring.failure, wiring.collected = None, threading.Event()
    wiring.stopped.clear()
    if any(block.msg_handlers for block in ours):
        # A handler holds its own block, so earlier flowgraphs wait for the collector. Until then
        # they keep their buffers, of which the system has only a few thousand.
        gc.collect()
    size = sum(block.buffer_bytes for block in ours)
    require_memory(size, "this flowgraph", "use a smaller cell or fewer slots_per_call")
    for hook in start_hooks:
        hook(ours)
    for block in members(top) if ours else ():
        if isinstance(block, SupervisedBlock):
            block.stopping.clear()
        if isinstance(block, gateway_block):
            _guard_foreign(block)
    wiring.starting = True
    try:
        start(top, *arguments, **keywords)
    finally:
        wiring.starting = False


@_around(gr.top_block, "stop")
def _stop(stop: Callable[..., None], top: Any) -> None:
    ours, wiring = _ours(top), wiring_of(top)
    for block in ours if wiring.starting else ():
        block.stopping.set()  # or one that waits as it starts would hold `stop` up
    # As in `fail`: every block is interrupted once, and before any of ours says that it is done.
    with wiring.stop_lock:
        if not (ours and wiring.stopped.is_set()):
            stop(top)
        wiring.stopped.set()
    for block in ours:
        block.stopping.set()


@_around(gr.top_block, "wait")
def _wait(wait: Callable[..., None], top: Any) -> None:
    wait(top)
    wiring = wiring_of(top)
    error, wiring.failure = wiring.failure, None
    if error is not None:
        wiring.collected.set()
        raise error
