"""What is connected to what. GNU Radio knows it, but does not tell Python.

These notes lie beside the blocks, and keep none of them alive.
"""

import weakref
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple


class Node:
    """Of a block or a graph. A stock block lives on in C++ without its Python object."""

    def __init__(self, block: Any) -> None:
        self.block: Callable[[], Any] = weakref.ref(block)
        self.kind = type(block)
        self.parent: Callable[[], Node | None] = lambda: None
        self.inputs: dict[int, End] = {}  # what feeds each, in its graph
        self.outputs: dict[int, End] = {}  # what feeds each from inside, if it is a graph
        self.members = weakref.WeakValueDictionary[int, Node]()
        self.wires = 0  # that touch it


class End(NamedTuple):
    node: Node | None  # None for an input of the graph itself
    port: int

    @property
    def block(self) -> Any:
        return self.node and self.node.block()


_nodes: dict[int, Node] = {}


def node_of(block: Any) -> Node:
    if (node := _nodes.get(key := id(block))) is None:
        node = _nodes[key] = Node(block)
        weakref.finalize(block, _nodes.pop, key, None).atexit = False  # type: ignore[misc]
    return node


def parent_of(block: Any) -> Any:
    parent = node_of(block).parent()
    return parent and parent.block()


def top_of(block: Any) -> Any:
    while (parent := parent_of(block)) is not None:
        block = parent
    return block


def count_wire(graph: Any, block: Any, change: int) -> None:
    """A block is a member of a graph for as long as a wire there touches it."""
    if block is graph:
        return
    parent, node = node_of(graph), node_of(block)
    if node.parent() is not parent:
        node.parent, node.wires, node.inputs = weakref.ref(parent), 0, {}
    node.wires += change
    parent.members[id(node)] = node
    if node.wires <= 0:
        del parent.members[id(node)]
        node.parent = lambda: None


def note_stream(graph: Any, source: tuple[Any, int] | None, sink: tuple[Any, int]) -> None:
    """Without a source, the wire to the sink is gone."""
    fed = node_of(graph).outputs if sink[0] is graph else node_of(sink[0]).inputs
    if source is None:
        fed.pop(sink[1], None)
    else:
        fed[sink[1]] = End(None if source[0] is graph else node_of(source[0]), source[1])


def members(graph: Any) -> Iterator[Any]:
    """At every depth."""
    for node in list(node_of(graph).members.values()):
        if (block := node.block()) is not None:
            yield block
            yield from members(block)


def source_of(node: Node, port: int) -> End | None:
    """The output whose buffer an input reads, through hierarchical blocks."""
    graph, found = node.parent(), node.inputs.get(port)
    while found and (found.node is None or found.node.outputs):
        if found.node:
            graph, found = found.node, found.node.outputs.get(found.port)
        elif graph:
            found, graph = graph.inputs.get(found.port), graph.parent()
        else:
            return None
    return found


def readers_of(block: Any) -> dict[int, list[End]]:
    """The inputs that read the buffer of each output of `block`."""
    readers: dict[int, list[End]] = {}
    for node in map(node_of, members(top_of(block))):
        # A hierarchical block's port has no buffer.
        for port in () if node.members else node.inputs:
            if (found := source_of(node, port)) and found.block is block:
                readers.setdefault(found.port, []).append(End(node, port))
    return readers
