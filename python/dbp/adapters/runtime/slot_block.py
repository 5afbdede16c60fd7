"""The base class of blocks that process whole slots."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import pmt

from ..._memory import Array
from ...backends.base import Backend
from ...model.cell import Cell
from ...model.ports import Gap, Port
from .cluster_sets import ClusterSet, SumRules, tag_text
from .device_ports import DevicePorts, fetch_to_host
from .names import name_of
from .slot_tags import CLOCK_TAG, CLUSTERS_TAG, SlotLabel, TagReader, clock_value
from .stream_block import DEVICE_TAG, WORK_CALLED_PRODUCE, StreamBlock, slots_view
from .supervision import WORK_DONE, start_hooks
from .upstream import upstream_of

WITHHELD = -1  # what `_transform` returns to produce nothing for a slot


class SlotBlock(StreamBlock):
    """A subclass declares its ports and implements `process(*inputs, *outputs)` for one slot.

    With a GPU `backend`, `process` is given arrays on that GPU. A source ends after `slots` slots.
    """

    process: Callable[..., None]

    def __init__(
        self,
        cell: Cell,
        inputs: list[Port],
        outputs: list[Port],
        backend: Backend | None = None,
        slots: int = 0,
    ) -> None:
        super().__init__(inputs, outputs, cell.slots_per_call)
        self.cell = cell
        self.slot = 0  # the number of the slot in hand
        self._position = 0  # its place in the output streams
        self.slot_count = slots
        self._sum_rules = SumRules(inputs, outputs, len(cell.sizes))
        self._device = (
            DevicePorts(backend, inputs, outputs) if backend and backend.on_device else None
        )
        if self._device:
            self._may_wait()
        self._next_number: int | None = None
        self._left = [0] * len(inputs)
        self._warmed_up = self._warming_up = False

    def handle_warm_up(self) -> None:
        """Compiles a GPU's kernels before the flowgraph starts, so that no slot is late for it."""
        if self._device and not self._warmed_up and hasattr(self, "process"):
            self._warmed_up = self._warming_up = True
            self._device.warm_up(self._transform, self.cell.users)
            self._warming_up = False

    def _transform(self, arrays: list[Array], gap: int) -> int:
        """Returns the gap of the outputs. A slot with no data is not processed."""
        if not gap:
            self.process(*arrays)
        return gap

    def _begin(self) -> None:
        upstreams = [upstream_of(self, index) for index in range(len(self.in_ports))]
        self._tags = TagReader(self.gateway, self.in_ports, upstreams)
        self._held: dict[int, ClusterSet] | None = None
        self._next_number = None
        self._left = [0] * len(self.in_ports)
        self._needed = [1] * len(self.in_ports)
        if self._device:
            self._device.begin()

    def _end(self) -> None:
        short = [
            (rows, port)
            for rows, port in zip(self._left, self.in_ports, strict=True)
            if rows < port.rows
        ]
        if short and all(self._left) and not self.stopping.is_set():
            self.counters.partial_rows, port = short[0]
            warnings.warn(
                f"{name_of(self)}: the input ended {short[0][0]} rows into a slot of {port.rows} "
                f"rows of {port.kind}; that slot is left out",
                RuntimeWarning,
                stacklevel=1,
            )

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        started = time.thread_time()
        gateway, in_ports = self.gateway, self.in_ports
        slots = min(room, self.slots_per_call)
        if in_ports:
            position = gateway.nitems_read(0) // in_ports[0].rows
            for rows, port in zip(available, in_ports, strict=True):
                slots = min(slots, rows // port.rows)
            # Asking for one row more than is there, and not for a slot, shows a partial last slot.
            self._left = [
                rows - slots * port.rows for rows, port in zip(available, in_ports, strict=True)
            ]
            self._needed = [
                min(rows + 1, port.rows) for rows, port in zip(self._left, in_ports, strict=True)
            ]
            if not slots:
                return 0
        else:
            position = gateway.nitems_written(0) // self.out_ports[0].rows
            if self.slot_count and (slots := min(slots, self.slot_count - position)) <= 0:
                return WORK_DONE
        sources = [
            slots_view(each, port, slots) for each, port in zip(inputs, in_ports, strict=True)
        ]
        targets = [
            slots_view(each, port, slots)
            for each, port in zip(outputs, self.out_ports, strict=True)
        ]
        written = gateway.nitems_written(0) // self.out_ports[0].rows if outputs else 0
        made = 0
        for index, label in enumerate(self._tags.read(position, slots)):
            self._count_slot(label.number, position + index if label.hint is None else label.hint)
            if label.held != self._held:
                self._hold(label.held)
            made += self._run_slot(
                label,
                [each[index] for each in sources],
                [each[made] for each in targets],
                written + made,
            )
        for index, port in enumerate(in_ports):
            gateway.consume(index, slots * port.rows)
        for index, port in enumerate(self.out_ports):
            gateway.produce(index, made * port.rows)
        seconds = time.thread_time() - started
        self.counters.seconds += seconds
        self.counters.recent_seconds.append(seconds / slots)
        return WORK_CALLED_PRODUCE

    def _count_slot(self, number: int | None, position: int) -> None:
        expected = self._next_number
        if number is None:
            number = position if expected is None else expected
        elif expected is not None and number != expected:
            raise ValueError(
                f"slot {number} arrived where slot {expected} was due; slots were lost"
            )
        self.slot, self._next_number = number, number + 1

    def _hold(self, held: dict[int, ClusterSet]) -> None:
        """Checks the sums. The wiring fixes them, so this runs once and not for each slot."""
        self._held = held
        self._sum_tags = {
            index: pmt.intern(tag_text(self.out_ports[index].kind, summed))
            for index, summed in self._summed(held).items()
            if summed.total
        }

    def _summed(self, held: dict[int, ClusterSet]) -> dict[int, ClusterSet]:
        return self._sum_rules.apply(held, name_of(self))

    def _run_slot(
        self, label: SlotLabel, inputs: list[Array], outputs: list[Array], position: int
    ) -> bool:
        handles: dict[int, int] = {}
        self._position, self._label = position, label
        if self._device:
            gap, handles = self._device.run(self._transform, label, inputs, outputs, position)
        else:
            for index, handle in label.handles.items():
                inputs[index] = fetch_to_host(handle)
            gap = self._transform(inputs + outputs, label.gap)
        if gap == WITHHELD:
            return False
        self.counters.slots += gap == Gap.NONE
        self.counters.dropped += gap == Gap.DROPPED
        for index, port in enumerate(self.out_ports):
            offset = position * port.rows
            if port.tagged:
                self._tag_slot(index, offset, self.slot, gap)
            if index in self._sum_tags:
                self.gateway.add_item_tag(index, offset, CLUSTERS_TAG, self._sum_tags[index])
            if gap == Gap.DROPPED:
                outputs[index][...] = 0
            if port.tagged and label.clock > -math.inf:
                self.gateway.add_item_tag(index, offset, CLOCK_TAG, clock_value(label.clock))
            if index in handles:
                self.gateway.add_item_tag(
                    index, offset, DEVICE_TAG, pmt.from_uint64(handles[index])
                )
            for tag in label.foreign if port.tagged else ():
                self.gateway.add_item_tag(index, offset, tag.key, tag.value, tag.srcid)
        return True


def _warm_up(blocks: list[Any]) -> None:
    for block in blocks:
        if isinstance(block, SlotBlock):
            block.handle_warm_up()


start_hooks.append(_warm_up)
