"""How far a block may believe the tags on an input, which other authors' blocks copy blindly."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from gnuradio import gr

from .supervision import SupervisedBlock
from .wiring import Node, node_of, source_of

# These move or add items, and never turn one kind of stream into another.
_STOCK = ("gnuradio.blocks", "gnuradio.zeromq", "gnuradio.network")


class Upstream(NamedTuple):
    """What lies between an input and the nearest of our blocks."""

    transforms: bool = False  # a block that may change what the stream carries
    any_rate: bool = False  # one that may also put the tags on the wrong rows
    untagged_part: bool = False  # a stream without tags joins in


def upstream_of(block: Any, port: int) -> Upstream:
    between = list(_others_before(node_of(block), port, set()))
    custom = [each.kind for each in between if not each.kind.__module__.startswith(_STOCK)]
    fans = [len(each.inputs) for each in between]
    return Upstream(
        transforms=bool(custom),
        any_rate=any(issubclass(each, gr.basic_block) for each in custom),
        untagged_part=0 in fans and max(fans) > 1,
    )


def _others_before(sink: Node, port: int, seen: set[Node]) -> Iterator[Node]:
    """Each block that is not ours."""
    node = found.node if (found := source_of(sink, port)) else None
    if node is None or issubclass(node.kind, SupervisedBlock) or node in seen:
        return
    seen.add(node)
    yield node
    for each in node.inputs:
        yield from _others_before(node, each, seen)
