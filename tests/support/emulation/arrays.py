"""Device arrays over NumPy, as strict as CuPy's: they never mix with the host's."""

import threading
from collections import Counter
from types import SimpleNamespace

import numpy as np

from .signatures import like, real, signature_of

current = threading.local()  # device and stream, which CuPy also keeps per thread
traffic = Counter()  # by ("upload", "download" or "empty", shape)
calls = Counter()  # of "kernel", which each array operation takes, and "wait"
touched = set()  # the devices on which a real driver would have opened a context


def current_device():
    return getattr(current, "device", 0)


def to_device(value):
    if isinstance(value, np.ndarray | np.generic):
        return ndarray(np.asarray(value))
    return tuple(map(to_device, value)) if isinstance(value, tuple) else value


def contents(value):
    if isinstance(value, ndarray):
        assert value.device.id == current_device(), "an array is used from another device"
        return value._host
    if isinstance(value, tuple | list):
        return type(value)(map(contents, value))
    if isinstance(value, np.ndarray):
        raise TypeError("CuPy does not take a NumPy array here")
    return value


def _is_view(result, arguments):
    first = arguments[0] if arguments else None
    given = isinstance(first, ndarray) and isinstance(result, np.ndarray)
    return given and result is not first._host and np.may_share_memory(result, first._host)


def on_device(compute, real_function=None):
    def call(*arguments, **keywords):
        if real_function:
            signature_of(real_function).bind(*arguments, **keywords)
        with np.errstate(all="ignore"):
            result = compute(*contents(arguments), **{k: contents(v) for k, v in keywords.items()})
        if not _is_view(result, arguments):
            calls["kernel"] += 1
            touched.add(current_device())
        return keywords.get("out", to_device(result))

    return call


def _check_copy(array, host, stream):
    assert (host.shape, host.dtype) == (array.shape, array.dtype)
    assert host.flags.c_contiguous and array.flags.c_contiguous
    if stream is not None:
        assert stream.device_id == array.device.id


class ndarray:
    __array_ufunc__ = None
    __cuda_array_interface__ = __hash__ = None

    def __init__(self, host, device=None):
        self._host, self.device = host, device or SimpleNamespace(id=current_device())
        self.flags = SimpleNamespace(c_contiguous=host.flags.c_contiguous)
        self.data = SimpleNamespace(ptr=host.ctypes.data)

    def __array__(self, *_):
        raise TypeError("CuPy makes no implicit copy to the host")

    def __len__(self):
        return len(self._host)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def repeat(self, *_):
        raise AssertionError("CuPy's repeat launches a kernel for each entry")

    def __getattr__(self, name):
        real_attribute, found = getattr(real.ndarray, name), getattr(self._host, name)
        if not callable(found):
            return ndarray(found, self.device) if isinstance(found, np.ndarray) else found
        method = on_device(getattr(np.ndarray, name), real_attribute)
        return lambda *arguments, **keywords: method(self, *arguments, **keywords)

    @like(real.ndarray.get)
    def get(self, stream=None, out=None, blocking=True):
        calls["wait"] += blocking
        traffic["download", self.shape] += 1
        if out is None:
            return self._host.copy()
        _check_copy(self, out, stream)
        out[...] = self._host
        return out

    @like(real.ndarray.set)
    def set(self, arr, stream=None):
        _check_copy(self, arr, stream)
        traffic["upload", self.shape] += 1
        self._host[...] = arr


_ARITHMETIC = ("add", "sub", "mul", "truediv", "matmul", "and", "or")
_OTHERS = "getitem setitem lt le gt ge eq ne neg abs invert bool int float"
for _name in (*_OTHERS.split(), *(kind + name for name in _ARITHMETIC for kind in ("", "r", "i"))):
    if hasattr(real.ndarray, f"__{_name}__"):
        setattr(ndarray, f"__{_name}__", on_device(getattr(np.ndarray, f"__{_name}__")))


@like(real.asarray)
def asarray(a, dtype=None):
    if isinstance(a, ndarray):
        return a if dtype in (None, a.dtype) else a.astype(dtype)
    traffic["upload", np.shape(a)] += 1
    return ndarray(np.array(a, dtype))


@like(real.empty)
def empty(shape, dtype):
    """Holds NaN, so that what a kernel fails to write shows."""
    host = np.empty(shape, dtype)
    host.reshape(-1).view(np.uint8)[...] = 0xFF
    touched.add(current_device())
    traffic["empty", host.shape] += 1
    return ndarray(host)


@like(real.copyto)
def copyto(dst, src):
    """The one function that CuPy documents as working across devices."""
    contents(dst)[...] = src._host


def inverse(matrices):
    """For a singular matrix, CuPy gives values that are not finite and does not raise."""
    singular = np.linalg.slogdet(matrices.astype(complex))[0] == 0
    identity = np.eye(matrices.shape[-1], dtype=matrices.dtype)
    result = np.linalg.inv(np.where(singular[..., None, None], identity, matrices))
    result[singular] = np.nan
    return result
