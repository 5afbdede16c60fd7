"""The life of a flowgraph that holds one of our blocks: its start, its stop and its failure.

By itself, GNU Radio hangs when a Python block raises, and crashes when Python ends while a
flowgraph runs.
"""

import atexit
import gc
import os
import signal
import sys
import threading
import traceback
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from gnuradio import gr

from ..._memory import require_memory
from ...model.ports import Port
from .names import is_ours, name_of
from .wiring import Node, members, node_of, parent_of, top_of

WORK_DONE = -1
_GRACE_SECONDS, _INTERRUPT_SECONDS = 1.0, 0.25
failure_hooks: list[Callable[[BaseException], None]] = []
start_hooks: list[Callable[[list[Any]], None]] = []  # each is given our blocks of a flowgraph


@dataclass
class _Run:
    """From the start of a flowgraph's first block until its `wait` returns."""

    top: Any  # which must not be collected meanwhile
    failure: BaseException | None = None
    stopper: int | None = None  # the thread that called `stop` first
    interrupted: threading.Event = field(default_factory=threading.Event)
    collected: threading.Event = field(default_factory=threading.Event)  # `wait` has returned
    retired: list[Any] = field(default_factory=list)  # disconnected blocks, which may still run


_runs: dict[int, _Run] = {}
_limits = weakref.WeakKeyDictionary[Node, list[int]]()  # as they were before the first start
_lock = threading.RLock()  # a signal's handler may enter again


class SupervisedBlock(gr.basic_block):
    """A block whose ports are checked on connecting, and whose failure ends its flowgraph."""

    def __init__(self, inputs: list[Port], outputs: list[Port]) -> None:
        self.in_ports, self.out_ports = inputs, outputs
        self.buffer_bytes = 0
        self.stopping = threading.Event()  # ends its waits for other ranks
        in_sig, out_sig = ([port.item_type for port in side] for side in (inputs, outputs))
        super().__init__("dbp_" * is_ours(self) + type(self).__name__.strip("_"), in_sig, out_sig)


def note_start(block: Any) -> _Run:
    """On the block's own thread, also after `unlock`."""
    with _lock:
        if id(top := top_of(block)) not in _runs:
            _runs[id(top)] = _Run(top)
            # Last in, so that it comes before the end of an MPI job.
            atexit.unregister(_end_all)
            atexit.register(_end_all)
        _runs[id(top)].retired.clear()
        return _runs[id(top)]


def retire(graph: Any, block: Any) -> None:
    if run := _runs.get(id(top_of(graph))):
        run.retired.append(block)


def fail(block: Any, error: BaseException) -> None:
    """Stops the flowgraph of `block`, and keeps the first error for its `wait`."""
    if hasattr(error, "add_note"):
        error.add_note(f"in block {name_of(block)}")
    for hook in failure_hooks:
        hook(error)
    if not isinstance(top := top_of(block), gr.top_block):
        traceback.print_exception(error)
        return
    with _lock:
        if (run := _runs.get(id(top)) or note_start(block)).failure is None:
            run.failure = error
            threading.Thread(target=_end, args=(run, error), daemon=True).start()
    run.interrupted.wait(_INTERRUPT_SECONDS)


def await_interrupts(block: Any) -> None:
    """For a block that stops. GNU Radio's network blocks abort if they are interrupted later."""
    if (run := _runs.get(id(top_of(block)))) and run.stopper:
        run.interrupted.wait(_INTERRUPT_SECONDS)


def start(top: Any, original: Callable[..., None], *arguments: Any, **keywords: Any) -> None:
    ours = _ours(top)
    if any(block.msg_handlers for block in ours):
        # A handler holds its own block, so earlier flowgraphs wait for the collector. Until then
        # they keep their buffers, of which the system has only a few thousand.
        gc.collect()
    size = sum(block.buffer_bytes for block in ours)
    require_memory(size, "this flowgraph", "use a smaller cell or fewer slots_per_call")
    for hook in start_hooks:
        hook(ours)
    for block in members(top):
        if isinstance(block, SupervisedBlock) or is_ours(parent_of(block)):
            _keep_buffer_limits(block)
    original(*arguments, **keywords)


def stop(top: Any, original: Callable[..., None], *arguments: Any, **keywords: Any) -> None:
    """GNU Radio's network blocks also abort if they are interrupted twice."""
    with _lock:
        run, first = _runs.get(id(top)), False
        if run and not run.stopper:
            run.stopper, first = threading.get_ident(), True
    for block in _ours(top):
        block.stopping.set()
    if first or not run or type(top).stop is not gr.top_block.stop:
        original(*arguments, **keywords)
    if run and first:
        run.interrupted.set()
    elif run and run.stopper != threading.get_ident():
        run.interrupted.wait(_INTERRUPT_SECONDS)


def wait(top: Any, original: Callable[[], None]) -> None:
    run = _runs.get(id(top))
    original()
    with _lock:
        if not (run := run or _runs.get(id(top))) or _runs.get(id(top)) is not run:
            return
        del _runs[id(top)]
    run.collected.set()
    if run.failure is not None:
        raise run.failure


def _ours(graph: Any) -> list[SupervisedBlock]:
    return [member for member in members(graph) if isinstance(member, SupervisedBlock)]


def _keep_buffer_limits(block: Any) -> None:
    """A start sets the largest size of each buffer, and the next start then ignores the least."""
    if hasattr(block, "max_output_buffer") and not isinstance(block, gr.hier_block2):
        ports = range(block.output_signature().max_streams())
        limits = _limits.setdefault(node_of(block), [block.max_output_buffer(p) for p in ports])
        for port, items in enumerate(limits):
            block.set_max_output_buffer(port, items)


def _end(run: _Run, error: BaseException) -> None:
    run.top.stop()
    if run.collected.wait(_GRACE_SECONDS):
        return
    # No one is waiting. A GRC script is then in Qt's loop or at its prompt, and would stay there.
    traceback.print_exception(error)
    main = getattr(sys.modules["__main__"], "main", None)
    if type(run.top) in (getattr(main, "__defaults__", None) or ()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(1)


def _end_all() -> None:
    if _runs:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    for run in list(_runs.values()):
        if isinstance(run.top, gr.top_block):
            stop(run.top, partial(gr.top_block.stop, run.top))
            # Python may start no more threads, as its own `wait` would.
            gr.top_block_wait_unlocked(run.top.to_top_block())
