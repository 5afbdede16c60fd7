"""Device memory for all that the host wants of one call, which then comes over in one copy."""

import math
from dataclasses import dataclass
from typing import Any

import cupy
import numpy as np

from ..._memory import Array, DeviceArray, Shape

_ALIGNMENT, _SMALLEST = 256, 1 << 16


def pinned(size: int) -> Array:
    """Page-locked bytes, which a GPU reads and writes without the driver's own staging."""
    return np.frombuffer(cupy.cuda.alloc_pinned_memory(size), np.uint8, size)


@dataclass
class _Segment:
    device: DeviceArray
    host: Array
    used: int = 0
    sent: int = 0


class Outbox:
    """It grows by segments, which become one at the next `clear`."""

    def __init__(self) -> None:
        self._segments: list[_Segment] = []
        self._parts: dict[int, tuple[DeviceArray, Array, _Segment, int]] = {}  # by their id

    def clear(self) -> None:
        if len(self._segments) > 1:
            self._segments = [_segment(sum(len(each.host) for each in self._segments))]
        for each in self._segments:
            each.used = each.sent = 0
        self._parts.clear()

    def take(self, shape: Shape, dtype: Any) -> DeviceArray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        room = -(-size // _ALIGNMENT) * _ALIGNMENT
        if not self._segments or self._segments[-1].used + room > len(self._segments[-1].host):
            self._segments.append(_segment(max(room, _SMALLEST)))
        last = self._segments[-1]
        array, host = (
            each[last.used : last.used + size].view(dtype).reshape(shape)
            for each in (last.device, last.host)
        )
        last.used += room
        self._parts[id(array)] = array, host, last, last.used
        return array

    def holds(self, array: DeviceArray) -> bool:
        return id(array) in self._parts

    def send(self, stream: Any) -> bool:
        """Queues the copy of what is new. Returns whether there is any."""
        new = [each for each in self._segments if each.sent < each.used]
        for each in new:
            part = slice(each.sent, each.used)
            each.device[part].get(stream, out=each.host[part], blocking=False)
            each.sent = each.used
        return bool(new)

    def on_host(self, array: DeviceArray) -> Array | None:
        """Once it was sent and waited for. It holds until the next `clear`."""
        if not self.holds(array):
            return None
        _, host, segment, end = self._parts[id(array)]
        return host if end <= segment.sent else None


def _segment(size: int) -> _Segment:
    return _Segment(cupy.empty((size,), np.uint8), pinned(size))
