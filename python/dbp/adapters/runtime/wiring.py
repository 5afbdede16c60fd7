"""What a flowgraph has connected. GNU Radio knows it, but does not tell Python."""

import threading
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_KEY = "_dbp_wiring"


class End(NamedTuple):
    block: Any
    port: int


@dataclass
class Wiring:
    """Kept on each block and graph. A graph's members live as long as it does."""

    parent: Callable[[], Any] = lambda: None
    members: dict[int, Any] = field(default_factory=dict)
    sources: dict[tuple[int, int], End] = field(default_factory=dict)  # by a sink's id and port
    failed: bool = False  # this block has raised
    failure: BaseException | None = None
    starting: bool = False  # and until it has started, GNU Radio's `stop` waits
    stop_lock: Any = field(default_factory=threading.RLock)  # a signal's handler may enter again
    stopped: threading.Event = field(default_factory=threading.Event)
    collected: threading.Event = field(default_factory=threading.Event)  # `wait` has raised it


def wiring_of(block: Any) -> Wiring:
    """GNU Radio's C++ blocks cannot keep one, and get an empty one."""
    return getattr(block, "__dict__", {}).setdefault(_KEY, Wiring())


def parent_of(block: Any) -> Any:
    return wiring_of(block).parent()


def top_of(block: Any) -> Any:
    while (parent := parent_of(block)) is not None:
        block = parent
    return block


def adopt(graph: Any, block: Any) -> None:
    if block is not graph:
        wiring_of(graph).members[id(block)] = block
        wiring_of(block).parent = weakref.ref(graph)


def note_wire(graph: Any, source: End, sink: End) -> None:
    # A graph must not hold itself, or it would outlive its last use.
    held = End(None, source.port) if source.block is graph else source
    wiring_of(graph).sources[id(sink.block), sink.port] = held


def members(graph: Any) -> Iterator[Any]:
    for member in list(wiring_of(graph).members.values()):
        yield member
        yield from members(member)


def inputs_of(graph: Any, block: Any) -> list[int]:
    return [port for key, port in wiring_of(graph).sources if key == id(block)]


def source_of(graph: Any, sink: End) -> tuple[Any, End] | None:
    """The output that feeds an input, through hierarchical blocks, and the graph that holds it."""
    source = wiring_of(graph).sources.get((id(sink.block), sink.port))
    if source is None:
        return None
    if source.block is None:
        if parent_of(graph) is None:
            return None
        return source_of(parent_of(graph), End(graph, source.port))
    if wiring_of(source.block).sources:
        return source_of(source.block, source)
    return graph, source


def writer_of(block: Any, port: int) -> End | None:
    """The output whose buffer an input of `block` reads."""
    found = source_of(parent_of(block), End(block, port))
    return found[1] if found else None


def readers_of(block: Any) -> dict[int, list[End]]:
    """The inputs that read the buffer of each output of `block`."""
    top = top_of(block)
    readers: dict[int, list[End]] = {}
    for graph in (top, *members(top)):
        wiring = wiring_of(graph)
        for key, port in wiring.sources:
            sink = wiring.members.get(key)
            if sink is None or wiring_of(sink).sources:
                continue  # a hierarchical block's port has no buffer
            found = source_of(graph, End(sink, port))
            if found and found[1].block is block:
                readers.setdefault(found[1].port, []).append(End(sink, port))
    return readers
