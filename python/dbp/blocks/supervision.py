"""Mends what GNU Radio leaves undone for Python blocks, in flowgraphs that hold one of ours.

By itself, GNU Radio hangs when a Python block raises, crashes when one is garbage-collected, and
compares only item sizes on connecting. A block cannot reach its flowgraph, and GRC writes the
calling code, so the only place for a remedy is around the flowgraph's own methods. Importing this
module wraps `connect`, `start`, `stop` and `wait`; other flowgraphs behave as before.
"""

import os
import sys
import threading
import traceback
import weakref
from collections.abc import Callable, Iterator
from functools import wraps
from itertools import pairwise
from typing import Any

from .._memory import require_memory
from .ports import Port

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
failure_hooks: list[Callable[[BaseException], None]] = []


class SupervisedBlock(gr.basic_block):
    """A block whose ports are checked on connecting, and whose failure ends its flowgraph."""

    def __init__(self, inputs: list[Port], outputs: list[Port]) -> None:
        self._inputs, self._outputs = inputs, outputs
        self._buffer_bytes = 0
        self._stopping = threading.Event()
        in_sig, out_sig = ([port.item_type for port in side] for side in (inputs, outputs))
        super().__init__(f"dbp_{type(self).__name__.strip('_')}", in_sig, out_sig)


def fail(block: Any, error: BaseException) -> None:
    """Stops the flowgraph of `block`, and keeps the first error for its `wait`."""
    if hasattr(error, "add_note"):
        error.add_note(f"in block {block.alias()}")
    for hook in failure_hooks:
        hook(error)
    top = block
    while (parent := vars(top).get("_dbp_parent", lambda: None)()) is not None:
        top = parent
    if not isinstance(top, gr.top_block):
        traceback.print_exception(error)
    elif vars(top).setdefault("_dbp_failure", error) is error:
        threading.Thread(target=_end, args=(top, error), daemon=True).start()


def _end(top: Any, error: BaseException) -> None:
    top.stop()
    if top._dbp_collected.wait(_GRACE_SECONDS):
        return
    # No one is waiting. A GRC script is then in Qt's loop or at its prompt, and would stay there.
    traceback.print_exception(error)
    main = getattr(sys.modules["__main__"], "main", None)
    if type(top) in (getattr(main, "__defaults__", None) or ()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(1)


def _members(graph: Any) -> Iterator[Any]:
    for member in list(vars(graph).get("_dbp_members", {}).values()):
        yield member
        yield from _members(member)


def _ours(graph: Any) -> list[SupervisedBlock]:
    return [member for member in _members(graph) if isinstance(member, SupervisedBlock)]


def _port_at(block: Any, side: str, index: int) -> Port | None:
    ports = vars(block).get(side, ()) if type(block).__module__.startswith("gnuradio.dbp") else ()
    return ports[index] if index < len(ports) and ports[index].tagged else None


def _guard_foreign(block: Any) -> None:
    work = block.handle_general_work

    def guarded(*arguments: Any) -> Any:
        try:
            return work(*arguments)
        except BaseException as error:
            fail(block, error)
            return WORK_DONE

    block.handle_general_work = guarded


def _around(owner: type, name: str) -> Callable[[Callable[..., Any]], None]:
    original = getattr(owner, name)

    def install(wrapper: Callable[..., Any]) -> None:
        setattr(owner, name, wraps(original)(lambda *a, **k: wrapper(original, *a, **k)))

    return install


@_around(gr.hier_block2, "connect")
def _connect(connect: Callable[..., None], graph: Any, *points: Any) -> None:
    ends = [point if isinstance(point, tuple | list) else (point, 0) for point in points]
    ends = [end for end in ends if len(end) == 2 and hasattr(end[0], "__dict__")]
    for (source, output), (sink, index) in pairwise(ends if len(ends) == len(points) else ()):
        given, needed = _port_at(source, "_outputs", output), _port_at(sink, "_inputs", index)
        if given and needed and given != needed and graph not in (source, sink):
            raise ValueError(
                f"{source.alias()} gives {given}, but input {index} of "
                f"{sink.alias()} takes {needed}"
            )
    connect(graph, *points)
    for block, _ in ends:
        if block is not graph and isinstance(block, gateway_block | gr.hier_block2):
            vars(graph).setdefault("_dbp_members", {})[id(block)] = block
            block._dbp_parent = weakref.ref(graph)


@_around(gr.top_block, "start")
def _start(start: Callable[..., None], top: Any, *arguments: Any, **keywords: Any) -> None:
    ours = _ours(top)
    vars(top).pop("_dbp_failure", None)
    top._dbp_collected = threading.Event()
    size = sum(block._buffer_bytes for block in ours)
    require_memory(size, "this flowgraph", "use a smaller cell or fewer slots_per_call")
    for block in _members(top) if ours else ():
        if isinstance(block, SupervisedBlock):
            block._stopping.clear()
        elif isinstance(block, gateway_block) and "handle_general_work" not in vars(block):
            _guard_foreign(block)
    start(top, *arguments, **keywords)


@_around(gr.top_block, "stop")
def _stop(stop: Callable[..., None], top: Any) -> None:
    for block in _ours(top):
        block._stopping.set()
    stop(top)


@_around(gr.top_block, "wait")
def _wait(wait: Callable[..., None], top: Any) -> None:
    wait(top)
    if (error := vars(top).pop("_dbp_failure", None)) is not None:
        top._dbp_collected.set()
        raise error
