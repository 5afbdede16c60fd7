"""Moves a block's slots to and from its GPU, or leaves them there for the next block.

A resident slot stays in a ring of device arrays, and a tag carries its handle. The ring is longer
than the GNU Radio buffer that it shadows, so that buffer's flow control protects it too.
"""

import itertools
import secrets
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

from .._memory import Array, DeviceArray
from .ports import Gap, Port
from .slot_tags import SlotLabel


class _Resident:
    def __init__(self, array: Array) -> None:
        self.array = array
        self.handle = next(_handles)
        _residents[self.handle] = self


# The random start makes a handle from another process unknown here.
_handles = itertools.count(secrets.randbits(62))
_residents: WeakValueDictionary[int, _Resident] = WeakValueDictionary()


def _resident_array(handle: int) -> DeviceArray:
    if handle not in _residents:
        raise ValueError(
            "this slot is on another process's GPU; turn the cell's resident off there"
        )
    return _residents[handle].array


def fetch_to_host(handle: int) -> Array:
    return _resident_array(handle).get()


class DevicePorts:
    """Device arrays and pinned staging buffers are allocated on first use, and then kept."""

    def __init__(self, backend: Any, inputs: list[Port], outputs: list[Port]) -> None:
        self._backend, self._inputs, self._outputs = backend, inputs, outputs
        self._rings: list[dict[int, _Resident]] = [{} for _ in outputs]
        self._depths = [1] * len(outputs)

    def resize(self, buffer_items: list[int]) -> None:
        self._depths = [
            items // port.rows + 2 if port.resident else 1
            for items, port in zip(buffer_items, self._outputs, strict=True)
        ]

    def run(
        self,
        transform: Callable[[list[Array], int], int],
        label: SlotLabel,
        inputs: list[Array],
        outputs: list[Array],
        position: int,
    ) -> tuple[int, dict[int, int]]:
        """Returns the outputs' gap, and the handles of those that stay on the device."""
        backend = self._backend
        # GNU Radio forgets thread-local state between calls, so the device is entered each time.
        with backend.active():
            sources = [self._source(index, host, label) for index, host in enumerate(inputs)]
            targets = [self._target(index, position) for index in range(len(outputs))]
            gap = transform(sources + [target.array for target in targets], label.gap)
            handles = {}
            for index, target in enumerate(targets if gap == Gap.NONE else ()):
                if self._outputs[index].resident:
                    handles[index] = target.handle
                else:
                    backend.copy_to_host(f"output{index}", target.array, outputs[index])
        return gap, handles

    def _source(self, index: int, host: Array, label: SlotLabel) -> Array:
        backend, name = self._backend, f"input{index}"
        resident = _resident_array(label.handles[index]) if index in label.handles else None
        if resident is not None and resident.device.id == backend.device.id:
            return resident
        own = backend.scratch(name, host.shape, host.dtype)
        if resident is not None:
            backend.xp.copyto(own, resident)
        elif not label.gap:
            backend.copy_to_device(name, host, own)
        return own

    def _target(self, index: int, position: int) -> _Resident:
        ring, port, place = self._rings[index], self._outputs[index], position % self._depths[index]
        if place not in ring:
            ring[place] = _Resident(self._backend.empty(port.shape, port.dtype))
        return ring[place]
