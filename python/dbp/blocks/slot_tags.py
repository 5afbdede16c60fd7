"""Reads the tags of a run of slots, and checks that the inputs agree."""

import math
import secrets
from typing import Any

import pmt

from .ports import Port
from .stream_block import DEVICE_TAG, GAP_TAG, SLOT_TAG

CLOCK_TAG = pmt.intern("dbp_clock")
_THIS_PROCESS = pmt.intern(secrets.token_hex(8))  # another host has another clock


def clock_value(offset: float) -> Any:
    return pmt.cons(_THIS_PROCESS, pmt.from_double(offset))


class SlotLabel:
    """What the tags of all inputs say about one slot."""

    __slots__ = ("clock", "foreign", "gap", "handles", "number")

    def __init__(self) -> None:
        self.number: int | None = None
        self.gap = 0
        self.clock = -math.inf  # the radios' time less the host's, once known
        self.handles: dict[int, int] = {}  # by input: where on the GPU its data is
        self.foreign: list[Any] = []  # other blocks' tags, to pass on


class TagReader:
    def __init__(self, gateway: Any, ports: list[Port]) -> None:
        self._gateway = gateway
        self._ports = [(port, pmt.intern(port.kind)) for port in ports]

    def read(self, position: int, slots: int) -> list[SlotLabel]:
        """The labels of `slots` slots, the first of them the stream's `position`th."""
        labels = [SlotLabel() for _ in range(slots)]
        for index, (port, kind) in enumerate(self._ports):
            first = position * port.rows
            for tag in self._gateway.get_tags_in_range(index, first, first + slots * port.rows):
                slot, row = divmod(tag.offset - first, port.rows)
                label, key = labels[slot], tag.key
                # Symbols are interned, and pybind11 returns the one Python object that each has.
                if key is SLOT_TAG:
                    _note_slot(label, index, port, kind, row, tag.value)
                elif key is GAP_TAG:
                    label.gap = max(label.gap, pmt.to_long(tag.value))
                elif key is CLOCK_TAG:
                    if pmt.car(tag.value) is _THIS_PROCESS:
                        label.clock = max(label.clock, pmt.to_double(pmt.cdr(tag.value)))
                elif key is DEVICE_TAG:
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
