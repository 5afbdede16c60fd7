"""The per-call path of every block: raw buffers in, whole slots and their tags out."""

import math
import mmap
import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..._memory import Array, view
from ...model.counters import Counters
from ...model.ports import Gap, Port
from .guards import guard_handlers
from .supervision import WORK_DONE, SupervisedBlock, await_interrupts, fail, note_start
from .thread_state import ThreadState

SLOT_TAG, GAP_TAG, DEVICE_TAG = (pmt.intern(f"dbp_{name}") for name in ("slot", "gap", "device"))
WORK_CALLED_PRODUCE = -2
# The longest that a call waits. Only between calls can GNU Radio stop a block or lock its graph.
WAIT_SECONDS = 0.05
_AGAIN = pmt.intern("dbp_again")
_BYTES_PER_CALL = 1 << 20
_MOST_SLOTS_PER_CALL = 32
# On small slots, passing the interpreter's lock back and forth around each short array operation
# costs more than the operations. Blocks with such slots take turns for a whole call instead.
_SMALL_SLOT_BYTES = 1 << 18
_turn = threading.Lock()


def buffer_items(rows: int, port: Port) -> int:
    """Room for that many rows, in whole pages. GNU Radio warns when it must round by itself."""
    granule = mmap.PAGESIZE // math.gcd(port.row_bytes, mmap.PAGESIZE)
    return math.ceil((rows + 2) / granule) * granule


def slots_view(pointer: Any, port: Port, slots: int) -> Array:
    return view(pointer, (slots, *port.shape), port.dtype, slots * port.slot_bytes)


def samples_view(pointer: Any, count: int, dtype: Any = np.complex64) -> Array:
    return view(pointer, (count,), dtype, np.dtype(dtype).itemsize * count)


class StreamBlock(SupervisedBlock):
    """Owns buffer sizes, rates and error handling. A subclass implements `_work`."""

    def __init__(
        self, inputs: list[Port], outputs: list[Port], slots_per_call: int | None, waiting: int = 0
    ) -> None:
        """The output buffers hold the slots of two calls, or `waiting` slots if that is more."""
        super().__init__(inputs, outputs)
        self.counters, self._failed = Counters(), False
        self.ends = 0  # how often it has stopped
        self._thread_state = ThreadState()
        largest = max(port.slot_bytes for port in inputs + outputs)
        automatic = min(_MOST_SLOTS_PER_CALL, max(1, _BYTES_PER_CALL // largest))
        self.slots_per_call = slots_per_call or automatic
        self._turn: Any = _turn if largest <= _SMALL_SLOT_BYTES else nullcontext()
        self._multiple = max((port.rows for port in outputs), default=1)
        self._kinds = [pmt.intern(port.kind) for port in outputs]
        self._needed = [1] * len(inputs)
        gateway = self.gateway
        gateway.set_tag_propagation_policy(gr.TPP_DONT)
        gateway.set_output_multiple(self._multiple)
        gateway.set_max_noutput_items(self._multiple * self.slots_per_call if outputs else 1)
        # GNU Radio sizes the buffers of stock blocks upstream by this rate.
        rows = max((port.rows for port in inputs), default=self._multiple)
        self._input_rows = rows * self.slots_per_call
        gateway.set_relative_rate(self._multiple, self._input_rows)
        for index, port in enumerate(outputs):
            held = max(2 * self.slots_per_call, waiting)
            items = buffer_items(held * self._multiple, port)
            gateway.set_min_output_buffer(index, items)
            self.buffer_bytes += items * port.row_bytes

    def _hold_input(self, rows: int) -> None:
        """GNU Radio makes the buffers before this block twice as large as one call's input."""
        self._input_rows = max(self._input_rows, math.ceil(rows / 2))
        self.gateway.set_relative_rate(self._multiple, self._input_rows)

    def _may_wait(self) -> None:
        """Says that `_work` waits for a network, a disk or a GPU, and must not hold others up."""
        self._turn = nullcontext()
        if not self.in_ports:
            self.gateway.message_port_register_in(_AGAIN)

    def _come_again(self) -> int:
        """What a source returns that has waited in vain. Unless it is woken, it sleeps for long."""
        self.gateway.delete_head_nowait(_AGAIN)
        self.gateway.insert_tail(_AGAIN, pmt.PMT_NIL)
        return 0

    def _begin(self) -> None:
        """Called as the flowgraph starts."""

    def _end(self) -> None:
        """Called as the flowgraph stops."""

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        """`room` is in slots. `inputs` and `outputs` are pointers for `view`."""
        raise NotImplementedError

    def _tag_slot(self, output: int, offset: int, number: int, gap: int) -> None:
        label = pmt.cons(self._kinds[output], pmt.from_uint64(number))
        self.gateway.add_item_tag(output, offset, SLOT_TAG, label)
        if gap != Gap.NONE:
            self.gateway.add_item_tag(output, offset, GAP_TAG, pmt.from_long(int(gap)))

    def start(self) -> bool:
        self._failed = False
        self.stopping.clear()
        note_start(self)
        guard_handlers(self)
        if not self.out_ports:
            # The buffers are made by now. At a lower rate, a sink's last rows would never arrive.
            self.gateway.set_relative_rate(1, 1)
        self._thread_state.keep()
        return self._guarded(self._begin)

    def stop(self) -> bool:
        await_interrupts(self)
        self.ends += 1
        self.gateway.set_relative_rate(self._multiple, self._input_rows)
        self._thread_state.release()
        return self._guarded(self._end)

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return self._needed

    # This stands in for the gateway's own method, which builds a class for each port in each call.
    def handle_general_work(
        self, noutput_items: int, available: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        if self._failed:
            return WORK_DONE
        try:
            room = noutput_items // self._multiple if outputs else self.slots_per_call
            with self._turn:
                return self._work(room, available, inputs, outputs)
        except InterruptedError:
            return WORK_DONE
        except BaseException as error:
            fail(self, error)
            return WORK_DONE

    def _guarded(self, step: Any) -> bool:
        try:
            step()
        except BaseException as error:
            self._failed = True
            fail(self, error)
        return True


def end_of(block: StreamBlock) -> Callable[[], bool]:
    """Tells whether a block has ended in this run. Call it as the flowgraph starts.

    GNU Radio tells a source of its readers' end only once it has filled its buffer.
    """
    before = block.ends
    return lambda: block.ends > before
