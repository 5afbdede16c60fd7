"""How far a block may believe the tags on an input, which other authors' blocks copy blindly."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from .supervision import SupervisedBlock, gr
from .wiring import End, inputs_of, parent_of, source_of

# These move or add items, and never turn one kind of stream into another.
_STOCK = ("gnuradio.blocks", "gnuradio.zeromq", "gnuradio.network")


class Upstream(NamedTuple):
    """What lies between an input and the nearest of our blocks."""

    transforms: bool = False  # a block that may change what the stream carries
    any_rate: bool = False  # one that may also put the tags on the wrong rows
    untagged_part: bool = False  # a stream without tags joins in


def upstream_of(block: Any, port: int) -> Upstream:
    between = list(_others_before(parent_of(block), End(block, port), set()))
    custom = [each for each, _ in between if not type(each).__module__.startswith(_STOCK)]
    fans = [inputs for _, inputs in between]
    return Upstream(
        transforms=bool(custom),
        any_rate=any(isinstance(each, gr.basic_block) for each in custom),
        untagged_part=0 in fans and max(fans) > 1,
    )


def _others_before(graph: Any, sink: End, seen: set[int]) -> Iterator[tuple[Any, int]]:
    """Each block that is not ours, with the number of its inputs."""
    found = source_of(graph, sink)
    if found is None:
        return
    graph, (block, _) = found
    if isinstance(block, SupervisedBlock) or id(block) in seen:
        return
    seen.add(id(block))
    ports = inputs_of(graph, block)
    yield block, len(ports)
    for port in ports:
        yield from _others_before(graph, End(block, port), seen)
