"""A GPU's stream and memory, with as few waits as the work allows."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import cupy
import numpy as np

from ..._memory import Array, DeviceArray, Shape
from ..array import ArrayBackend
from .codec import Codec
from .launch import Launcher
from .libraries import announce_compiling
from .outbox import Outbox

T = TypeVar("T")


@contextmanager
def on_device(number: int) -> Iterator[None]:
    """Going back to GPU 0, where each thread starts, would open a context there for nothing."""
    before = cupy.cuda.runtime.getDevice()
    wanted_back = before != number and (before or cupy.get_default_memory_pool().total_bytes())
    cupy.cuda.Device(number).use()
    try:
        yield
    finally:
        if wanted_back:
            cupy.cuda.Device(before).use()


class DeviceBackend(ArrayBackend):
    """Array code on CuPy. Each instance has a stream of its own."""

    name = "cupy"
    xp = cupy
    on_device = True

    def __init__(self, device: int) -> None:
        super().__init__()
        self.device = device
        with on_device(device):
            self.stream = cupy.cuda.Stream(non_blocking=True)
        self.launch, self._outbox = Launcher(device), Outbox()
        self.codec = Codec(self.launch)
        self._hoped: list[DeviceArray] | None = None  # the flags that an attempt has not looked at
        self._wary = False  # the last slot was hard, so the next one is likely to be
        self._uploading = False  # from pinned memory, which must not change meanwhile

    def description(self) -> str:
        name = cupy.cuda.runtime.getDeviceProperties(self.device)["name"].decode()
        return f"cupy {cupy.__version__} on GPU {self.device}, {name}"

    @contextmanager
    def active(self) -> Iterator[None]:
        with on_device(self.device):
            self.stream.wait_event(cupy.cuda.get_current_stream().record())
            with self.streaming():
                yield
                self.wait()

    @contextmanager
    def streaming(self) -> Iterator[None]:
        with on_device(self.device), self.stream:
            self._outbox.clear()
            yield

    def attempt(self, step: Callable[[], T], copies: Sequence[tuple[Array, Array]] = ()) -> T:
        if not self._wary:
            self._hoped = hoped = list[DeviceArray]()
            try:
                result = step()
            finally:
                self._hoped = None
            self.fetch(copies)
            if not any(self._fetched(flags).any() for flags in hoped):
                return result
            self._outbox.clear()
        self._wary = False
        result = step()
        self.fetch(copies)
        return result

    @contextmanager
    def warming_up(self, users: int) -> Iterator[None]:
        announce_compiling()
        with self.active():
            self.launch.compile_for(users)
            yield
        self._wary = False

    def flags(self, shape: Shape, name: str = "flags") -> Array:
        if self._hoped is None:
            return super().flags(shape, name)
        return self._outbox.take(shape, np.uint8)

    def mask(self, flags: Array) -> Array:
        if self._hoped is None:
            found = self.download(flags).view(bool)
            self._wary |= bool(found.any())
            return found
        if not self._outbox.holds(flags):
            given, flags = flags, self._outbox.take(flags.shape, np.uint8)
            flags[...] = given
        self._hoped.append(flags)
        return np.zeros(flags.shape, bool)

    def unsent(self, beta: Array) -> Array:
        # Only a repair makes a β of 0, and flags call for that.
        return super().unsent(beta) if self._hoped is None else np.zeros(beta.shape[-1], bool)

    @staticmethod
    def empty(shape: Shape, dtype: Any = np.complex64) -> Array:
        return cupy.empty(shape, dtype)

    def outgoing(self, shape: Shape, dtype: Any = np.complex64) -> Array:
        return self._outbox.take(shape, dtype)

    def upload(self, host: Array) -> Array:
        out = cupy.empty(host.shape, host.dtype)
        self.copy_to_device(np.ascontiguousarray(host).reshape(host.shape), out)
        return out

    def download(self, array: DeviceArray) -> Array:
        host = self._outbox.on_host(array)
        return array.get() if host is None else host.copy()

    def copy_to_device(self, host: Array, out: DeviceArray) -> None:
        """Unless `host` is pinned, the driver has read it when this returns."""
        out.set(host, self.stream)

    def fetch(self, copies: Sequence[tuple[DeviceArray, Array]] = ()) -> None:
        """Brings over the outbox, and device arrays into host arrays, with one wait or none."""
        sent = self._outbox.send(self.stream)
        for array, out in copies:
            array.get(self.stream, out=out, blocking=False)
        if sent or copies:
            self.wait()

    def wait(self) -> None:
        self.stream.synchronize()
        self._uploading = False

    def _fetched(self, array: DeviceArray) -> Array:
        host = self._outbox.on_host(array)
        assert host is not None
        return host
