"""How we learn of a flowgraph, since a block cannot reach its own and GRC writes the calling code.

Importing this wraps three of GNU Radio's methods: `connect` and `msg_connect` to see the wires, and
`wait` to raise a block's error. They leave a flowgraph of stock blocks as it is. One with Python
blocks holds them while they are connected, since GNU Radio crashes if one is collected. Only one
with a block of ours is supervised, and gets a `start` and a `stop` of its own.
"""

import weakref
from collections.abc import Callable
from functools import partial, wraps
from itertools import pairwise
from typing import Any

from gnuradio import gr
from gnuradio.gr.gateway import gateway_block

from ...model.ports import Port
from . import supervision
from .guards import guard_foreign
from .names import is_ours, name_of
from .supervision import SupervisedBlock
from .wiring import count_wire, members, node_of, note_stream, parent_of

_HELD, _SUPERVISED = "_dbp_held", "_dbp_supervised"
Point = tuple[Any, int]


def _connect(graph: Any, connect: Callable[..., None], *points: Any) -> None:
    ends = _ends(points)
    for source, sink in pairwise(ends):
        given, needed = _port_at(source, "out_ports"), _port_at(sink, "in_ports")
        if given and needed and given != needed and graph not in (source[0], sink[0]):
            raise ValueError(
                f"{name_of(source[0], graph)} gives {given}, but input {sink[1]} of "
                f"{name_of(sink[0], graph)} takes {needed}"
            )
    connect(*points)
    _count(graph, _wired(ends), 1)
    for source, sink in pairwise(ends):
        note_stream(graph, source, sink)


def _disconnect(graph: Any, disconnect: Callable[..., None], *points: Any) -> None:
    disconnect(*points)
    for _, sink in pairwise(ends := _ends(points)):
        note_stream(graph, None, sink)
    _count(graph, _wired(ends), -1)


def _rewire_messages(change: int, graph: Any, call: Any, *points: Any, **keywords: Any) -> None:
    call(*map(_inner, points), **{key: _inner(each) for key, each in keywords.items()})
    given = (
        each[0] if isinstance(each, tuple | list) else each
        for each in (*points, *keywords.values())
    )
    _count(graph, [each for each in given if hasattr(each, "to_basic_block")], change)


def _disconnect_all(graph: Any, disconnect_all: Callable[[], None]) -> None:
    disconnect_all()
    node_of(graph).outputs.clear()
    for node in list(node_of(graph).members.values()):
        if (block := node.block()) is not None:
            _count(graph, [block], -node.wires)


def _ends(points: tuple[Any, ...]) -> list[Point]:
    """GNU Radio has its own words for points that are none."""
    pairs = [point if isinstance(point, tuple | list) else (point, 0) for point in points]
    return [(pair[0], pair[1]) for pair in pairs] if all(len(pair) > 1 for pair in pairs) else []


def _wired(ends: list[Point]) -> list[Any]:
    """Each block, once for each of its wires."""
    return [end[0] for pair in pairwise(ends) for end in pair] or [end[0] for end in ends]


def _port_at(end: Point, side: str) -> Port | None:
    (block, index), declared = end, is_ours(end[0]) or isinstance(end[0], SupervisedBlock)
    ports = vars(block).get(side, ()) if declared else ()
    return ports[index] if declared and index < len(ports) and ports[index].tagged else None


def _inner(point: Any) -> Any:
    """A message port of one of our hierarchical blocks is that of a block inside it."""
    if isinstance(point, tuple | list):
        return tuple(map(_inner, point))
    return getattr(point, "__dict__", {}).get("message_block") or point


def _count(graph: Any, blocks: list[Any], change: int) -> None:
    for block in blocks:
        count_wire(graph, block, change)
    for block in blocks:
        if parent_of(block) is graph:
            _take_in(graph, block)
        elif block is not graph and vars(graph)[_HELD].pop(id(block), None) is not None:
            supervision.retire(graph, block)


def _take_in(graph: Any, block: Any) -> None:
    marks, inside = vars(graph), getattr(block, "__dict__", {})
    ours = isinstance(block, SupervisedBlock) or _SUPERVISED in inside
    if not (ours or _SUPERVISED in marks or _HELD in inside or isinstance(block, gateway_block)):
        return
    before = _HELD in marks, _SUPERVISED in marks
    if _HELD not in marks:
        marks[_HELD] = {}
        _override(graph, "disconnect", _disconnect)
        _override(graph, "msg_disconnect", partial(_rewire_messages, -1))
        _override(graph, "disconnect_all", _disconnect_all)
    marks[_HELD][id(block)] = block
    newcomers = [] if _SUPERVISED in inside else [block, *members(block)]
    if ours and _SUPERVISED not in marks:
        marks[_SUPERVISED], newcomers = True, list(members(graph))
        marks[_HELD] |= {id(each): each for each in newcomers if parent_of(each) is graph}
        if isinstance(graph, gr.top_block):
            _override(graph, "start", supervision.start)
            _override(graph, "stop", supervision.stop)
    for each in newcomers if _SUPERVISED in marks else ():
        if isinstance(each, gateway_block) and not isinstance(each, SupervisedBlock):
            guard_foreign(each)
    if before != (True, _SUPERVISED in marks) and (parent := parent_of(graph)) is not None:
        _take_in(parent, graph)


def _override(graph: Any, name: str, wrapper: Callable[..., None]) -> None:
    """For this graph alone. It must not hold itself, or it would outlive its last use."""
    reference = weakref.ref(graph)

    def method(*arguments: Any, **keywords: Any) -> None:
        if (graph := reference()) is not None:
            own = getattr(type(graph), name, None)
            original = partial(own, graph) if own else getattr(vars(graph)["_impl"], name)
            return wrapper(graph, original, *arguments, **keywords)

    # GNU Radio 3.10.12 puts its C++ object's methods there, but one of the user's must stay.
    marks = vars(graph)
    if name not in marks or getattr(marks[name], "__self__", None) is marks["_impl"]:
        marks[name] = method


def _wrap(owner: type, name: str, wrapper: Callable[..., None]) -> None:
    original = getattr(owner, name)

    @wraps(original)
    def method(graph: Any, *arguments: Any, **keywords: Any) -> None:
        wrapper(graph, partial(original, graph), *arguments, **keywords)

    setattr(owner, name, method)


_wrap(gr.hier_block2, "connect", _connect)
_wrap(gr.hier_block2, "msg_connect", partial(_rewire_messages, 1))
_wrap(gr.top_block, "wait", supervision.wait)
