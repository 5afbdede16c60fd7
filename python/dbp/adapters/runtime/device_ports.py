"""Moves a block's slots to and from its GPU, or leaves them there for the next block.

A resident slot stays in a ring of device arrays, and a tag carries its handle. The ring is longer
than the GNU Radio buffer that it shadows, so that buffer's flow control protects it too. The host
does not wait for such a slot: events put the blocks' streams in order.
"""

import itertools
import math
import secrets
from collections import deque
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

from ..._memory import Array, DeviceArray
from ...model.ports import Gap, Port
from .slot_tags import SlotLabel

Transform = Callable[[list[Array], int], int]


class _Resident:
    def __init__(self, array: DeviceArray) -> None:
        self.array, self.handle = array, next(_handles)
        self.written: Any = None  # an event
        self.read: list[Any] = []  # one from each block that has read it since
        _residents[self.handle] = self


# The random start makes a handle from another process unknown here.
_handles = itertools.count(secrets.randbits(62))
_residents: WeakValueDictionary[int, _Resident] = WeakValueDictionary()


def _resident(handle: int) -> _Resident:
    if handle not in _residents:
        raise ValueError(
            "this slot is on another process's GPU; turn the cell's resident off there"
        )
    return _residents[handle]


def fetch_to_host(handle: int) -> Array:
    from ...backends.cuda.device import on_device

    resident = _resident(handle)
    with on_device(resident.array.device.id):
        resident.written.synchronize()
        return resident.array.get()


class _Ring:
    """Only the pointer tells a buffer's size, when it falls back. Until then, the ring grows."""

    def __init__(self, backend: Any, port: Port) -> None:
        self._backend, self._port, self._slots = backend, port, deque[_Resident]()
        self.forget_buffer()

    def forget_buffer(self) -> None:
        self._depth, self._origin = math.inf, -math.inf

    def take(self, host: Array, position: int) -> _Resident:
        """For the stream's slot at `position`, whose place in the buffer is `host`."""
        origin = host.ctypes.data - position * host.nbytes
        if origin < self._origin:
            self._depth = (self._origin - origin) // host.nbytes + 2
        self._origin = origin
        if len(self._slots) < self._depth:
            self._slots.append(_Resident(self._backend.empty(self._port.shape, self._port.dtype)))
        else:
            self._slots.rotate(-1)
        slot = self._slots[-1]
        while slot.read:
            self._backend.stream.wait_event(slot.read.pop())
        return slot


class DevicePorts:
    """Device arrays are allocated on first use, and then kept."""

    def __init__(self, backend: Any, inputs: list[Port], outputs: list[Port]) -> None:
        self._backend, self._inputs, self._outputs = backend, inputs, outputs
        self._rings = {i: _Ring(backend, port) for i, port in enumerate(outputs) if port.resident}
        self.hands_on_input = False  # so that it is uploaded straight into the output

    def begin(self) -> None:
        for ring in self._rings.values():
            ring.forget_buffer()

    def warm_up(self, transform: Transform, users: int) -> None:
        """A slot of zeros takes both the quick way and the repair, and so compiles both."""
        backend = self._backend
        with backend.warming_up(users):
            arrays = [
                backend.xp.zeros(port.shape, port.dtype) for port in self._inputs + self._outputs
            ]
            backend.attempt(lambda: transform(arrays, Gap.NONE))

    def run(
        self,
        transform: Transform,
        label: SlotLabel,
        inputs: list[Array],
        outputs: list[Array],
        position: int,
    ) -> tuple[int, dict[int, int]]:
        """Returns the outputs' gap, and the handles of those that stay on the device."""
        backend = self._backend
        with backend.streaming():
            given = {index: _resident(handle) for index, handle in label.handles.items()}
            kept = {i: ring.take(outputs[i], position) for i, ring in self._rings.items()}
            targets = [
                kept[i].array
                if i in kept
                else backend.scratch(f"output{i}", host.shape, host.dtype)
                for i, host in enumerate(outputs)
            ]
            sources = [
                self._source(index, host, given.get(index), label.gap, targets)
                for index, host in enumerate(inputs)
            ]
            copies = [
                pair for i, pair in enumerate(zip(targets, outputs, strict=True)) if i not in kept
            ]
            gap = backend.attempt(
                lambda: transform(sources + targets, label.gap), () if label.gap else copies
            )
            done = backend.stream.record() if given or kept else None
        for slot in given.values():
            slot.read.append(done)
        for slot in kept.values():
            slot.written = done
        return gap, {index: slot.handle for index, slot in kept.items() if gap == Gap.NONE}

    def _source(
        self, index: int, host: Array, slot: _Resident | None, gap: int, targets: list[Array]
    ) -> Array:
        backend = self._backend
        if slot:
            backend.stream.wait_event(slot.written)
            if slot.array.device.id == backend.device:
                return slot.array
        own = (
            targets[0]
            if self.hands_on_input
            else backend.scratch(f"input{index}", host.shape, host.dtype)
        )
        if slot:
            backend.xp.copyto(own, slot.array)
        elif not gap:
            backend.copy_to_device(host, own)
        return own
