"""The modules of the stand-in, with its devices and streams."""

import ctypes
import time
import types

import numpy as np
import scipy.fft

from . import arrays, kernels, nccl
from .arrays import current, current_device, on_device
from .signatures import like, real


class _Entered:
    def __enter__(self):
        self._before = vars(current).copy()
        setattr(current, *self._entry)
        return self

    def __exit__(self, *_):
        vars(current).clear()
        vars(current).update(self._before)


class Device(_Entered):
    @like(real.cuda.Device)
    def __init__(self, device):
        self.id, self._entry = device, ("device", device)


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


class Stream(_Entered):
    done = True

    @like(real.cuda.Stream)
    def __init__(self, non_blocking=False):
        self.device_id, self.ptr, self._entry = current_device(), id(self), ("stream", self)

    def __enter__(self):
        assert self.device_id == current_device()
        return super().__enter__()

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


@like(real.cuda.alloc_pinned_memory)
def alloc_pinned_memory(size):
    arrays.pinned_memory.append(ctypes.create_string_buffer(size))
    return arrays.pinned_memory[-1]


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
        lambda: getattr(current, "stream", Stream())
    ),
    get_elapsed_time=like(real.cuda.get_elapsed_time)(
        lambda start_event, end_event: 1e3 * (end_event.time - start_event.time)
    ),
    runtime=_runtime,
    nccl=_nccl,
)
_FFTS = ("fft", "ifft")  # SciPy's keep single precision, as CuPy's do
_cupy = _module(
    real,
    __version__=real.__version__,
    cuda=_cuda,
    linalg=_module(real.linalg, inv=on_device(arrays.inverse, real.linalg.inv)),
    fft=_module(
        real.fft,
        **{name: on_device(getattr(scipy.fft, name), getattr(real.fft, name)) for name in _FFTS},
    ),
    RawModule=kernels.RawModule,
    **{name: getattr(arrays, name) for name in ("ndarray", "asarray", "empty", "copyto")},
)
_cupy.__getattr__ = _array_function
MODULES = {"cupy": _cupy, "cupy.cuda": _cuda, "cupy.cuda.nccl": _nccl}
