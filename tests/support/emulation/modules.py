"""The modules of the stand-in, with its devices and streams."""

import ctypes
import time
import types

import numpy as np
import scipy.fft

from . import arrays, kernels, nccl
from .arrays import current, current_device, on_device
from .signatures import like, real


class Device:
    @like(real.cuda.Device)
    def __init__(self, device):
        self.id = device

    @like(real.cuda.Device.use)
    def use(self):
        current.device = self.id
        arrays.touched.add(self.id)

    def __enter__(self):
        self._before = Device(current_device())
        self.use()

    def __exit__(self, *_):
        self._before.use()


class Event:
    @like(real.cuda.Event)
    def __init__(self):
        self.time = None

    @like(real.cuda.Event.record)
    def record(self):
        self.time = time.perf_counter()

    @like(real.cuda.Event.synchronize)
    def synchronize(self):
        assert self.time
        arrays.calls["wait"] += 1


class Stream:
    done = True

    @like(real.cuda.Stream)
    def __init__(self, non_blocking=False):
        self.device_id, self.ptr, self._before = current_device(), id(self), []

    def __enter__(self):
        assert self.device_id == current_device()
        self._before.append(vars(current).get("stream"))
        current.stream = self

    def __exit__(self, *_):
        current.stream = self._before.pop()

    @like(real.cuda.Stream.record)
    def record(self):
        event = Event()
        event.record()
        return event

    @like(real.cuda.Stream.wait_event)
    def wait_event(self, event):
        assert event.time

    @like(real.cuda.Stream.synchronize)
    def synchronize(self):
        """All work is done as it is queued."""
        arrays.calls["wait"] += 1


class Plan1d:
    """As CuPy documents it. The real one cannot be imported without cuFFT."""

    made = 0

    def __init__(self, nx, fft_type, batch):
        assert fft_type == _cufft.CUFFT_C2C
        self._shape = batch, nx
        Plan1d.made += 1

    def fft(self, a, out, direction):
        assert a.flags.c_contiguous and a.dtype == out.dtype == np.complex64
        waves, norm = arrays.contents(a).reshape(self._shape), "forward"
        found = scipy.fft.ifft(waves, norm=norm) if direction == 1 else scipy.fft.fft(waves)
        arrays.contents(out).reshape(self._shape)[...] = found
        arrays.calls["kernel"] += 1


@like(real.cuda.alloc_pinned_memory)
def alloc_pinned_memory(size):
    return ctypes.create_string_buffer(b"\xff" * size, size)


def _module(original, **members):
    module = types.ModuleType(original.__name__)
    for name in members:
        getattr(original, name)
    vars(module).update(members, __spec__=original.__spec__, __path__=[])
    return module


def _array_function(name):
    if name.startswith("__"):
        raise AttributeError(name)
    return on_device(getattr(np, name), getattr(real, name))


assert hasattr(real.cuda.Stream, "done")
_runtime = _module(
    real.cuda.runtime,
    getDevice=like(real.cuda.runtime.getDevice)(lambda: current_device()),
    getDeviceCount=like(real.cuda.runtime.getDeviceCount)(lambda: 2),
    getDeviceProperties=like(real.cuda.runtime.getDeviceProperties)(
        lambda device: {"name": b"an emulation"}
    ),
)
_nccl = _module(
    real.cuda.nccl,
    available=True,
    get_unique_id=nccl.get_unique_id,
    NcclCommunicator=nccl.Communicator,
    **{
        name: getattr(real.cuda.nccl, name)
        for name in dir(real.cuda.nccl)
        if name.startswith("NCCL_")
    },
)
_cuda = _module(
    real.cuda,
    Device=Device,
    Event=Event,
    Stream=Stream,
    alloc_pinned_memory=alloc_pinned_memory,
    get_current_stream=like(real.cuda.get_current_stream)(
        lambda: vars(current).get("stream") or Stream()
    ),
    get_elapsed_time=like(real.cuda.get_elapsed_time)(
        lambda start_event, end_event: 1e3 * (end_event.time - start_event.time)
    ),
    runtime=_runtime,
    nccl=_nccl,
)
_cuda.cufft = _cufft = types.ModuleType("cupy.cuda.cufft")
vars(_cufft).update(Plan1d=Plan1d, CUFFT_C2C=0x29, CUFFT_FORWARD=-1, CUFFT_INVERSE=1)
assert hasattr(real.cuda.MemoryPool, "total_bytes")
_pool = types.SimpleNamespace(total_bytes=lambda: int(current_device() in arrays.touched))
_cupy = _module(
    real,
    __version__=real.__version__,
    cuda=_cuda,
    linalg=_module(real.linalg, inv=on_device(arrays.inverse, real.linalg.inv)),
    get_default_memory_pool=lambda: _pool,
    RawModule=kernels.RawModule,
    **{name: getattr(arrays, name) for name in ("ndarray", "asarray", "empty", "copyto")},
)
_cupy.__getattr__ = _array_function
MODULES = {"cupy": _cupy, "cupy.cuda": _cuda, "cupy.cuda.nccl": _nccl, "cupy.cuda.cufft": _cufft}
