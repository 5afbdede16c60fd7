"""Reads the tags of a run of slots, and checks that the inputs agree."""

import math
import secrets
from typing import Any

import pmt

from ...model.ports import Port
from .cluster_sets import NOTHING, UNKNOWN, ClusterSet, from_tag_text
from .stream_block import DEVICE_TAG, GAP_TAG, SLOT_TAG
from .upstream import Upstream

CLOCK_TAG, CLUSTERS_TAG = pmt.intern("dbp_clock"), pmt.intern("dbp_clusters")
_THIS_PROCESS = pmt.intern(secrets.token_hex(8))  # another host has another clock


def clock_value(offset: float) -> Any:
    return pmt.cons(_THIS_PROCESS, pmt.from_double(offset))


class SlotLabel:
    """What the tags of all inputs say about one slot."""

    __slots__ = ("clock", "foreign", "gap", "handles", "held", "hint", "number")

    def __init__(self) -> None:
        self.number: int | None = None
        self.hint: int | None = None  # a number that came through another author's block
        self.held: dict[int, ClusterSet] = {}  # by input: the clusters in its sum
        self.gap = 0
        self.clock = -math.inf  # the radios' time less the host's, once known
        self.handles: dict[int, int] = {}  # by input: where on the GPU its data is
        self.foreign: list[Any] = []  # other blocks' tags, to pass on


class TagReader:
    def __init__(self, gateway: Any, ports: list[Port], upstreams: list[Upstream]) -> None:
        self._gateway = gateway
        self._ports = [
            (port, pmt.intern(port.kind), upstream)
            for port, upstream in zip(ports, upstreams, strict=True)
        ]

    def read(self, position: int, slots: int) -> list[SlotLabel]:
        """The labels of `slots` slots, the first of them the stream's `position`th."""
        labels = [SlotLabel() for _ in range(slots)]
        for index, (port, kind, upstream) in enumerate(self._ports):
            first, misplaced = position * port.rows, -1
            for tag in self._gateway.get_tags_in_range(index, first, first + slots * port.rows):
                offset = tag.offset
                slot, row = divmod(offset - first, port.rows)
                label, key = labels[slot], tag.key
                # Symbols are interned, and pybind11 returns the one Python object that each has.
                if key is SLOT_TAG:
                    if not upstream.transforms or pmt.car(tag.value) is kind:
                        _note_slot(label, index, port, kind, row, tag.value)
                    elif row or upstream.any_rate:
                        misplaced = offset
                    else:
                        label.hint = pmt.to_uint64(pmt.cdr(tag.value))
                elif key is GAP_TAG:
                    if offset != misplaced:
                        label.gap = max(label.gap, pmt.to_long(tag.value))
                elif key is CLUSTERS_TAG:
                    summed, part = from_tag_text(pmt.symbol_to_string(tag.value))
                    if summed == port.kind:
                        # A stock adder hands on the tags of all its inputs.
                        start = UNKNOWN if upstream.untagged_part else NOTHING
                        label.held[index] = label.held.get(index, start) + part
                elif key is CLOCK_TAG:
                    if pmt.car(tag.value) is _THIS_PROCESS:
                        label.clock = max(label.clock, pmt.to_double(pmt.cdr(tag.value)))
                elif key is DEVICE_TAG:
                    if upstream.transforms:
                        raise ValueError(
                            f"input {index} comes through a block that cannot see slots on the "
                            "GPU; turn the cell's resident off"
                        )
                    label.handles[index] = pmt.to_uint64(tag.value)
                elif not any(_same(tag, other) for other in label.foreign):
                    label.foreign.append(tag)
        return labels


def _note_slot(label: SlotLabel, index: int, port: Port, kind: Any, row: int, value: Any) -> None:
    if pmt.car(value) is not kind:
        raise ValueError(
            f"input {index} takes {port.kind} but is given {pmt.car(value)}; check the wiring"
        )
    number = pmt.to_uint64(pmt.cdr(value))
    if row != 0:
        raise ValueError(
            f"slot {number} starts {row} rows into a slot of {port.rows} rows on input {index}; "
            "rows were lost, or the blocks have different cells"
        )
    if label.number not in (None, number):
        raise ValueError(f"input {index} brings slot {number} beside slot {label.number}")
    label.number = number


def _same(tag: Any, other: Any) -> bool:
    """A tag that took two ways to this block goes on once."""
    return bool(tag.key is other.key and pmt.equal(tag.value, other.value))
