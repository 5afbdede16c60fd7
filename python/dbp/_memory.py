"""Arrays that suit the kernels, and refusal of work that cannot fit."""

import ctypes
import math
import os
import resource
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# CuPy has no types. Code that serves both modules takes its arrays for NumPy's.
Array: TypeAlias = NDArray[Any]
DeviceArray: TypeAlias = Any  # where CuPy's own members are used
Shape: TypeAlias = tuple[int, ...]
_CACHE_LINE = 64
_WORTH_ALIGNING = 4096  # numbers
ALWAYS_FITS = 64 << 20

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_memory_at = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)
_WRITABLE = 0x200


def view(pointer: Any, shape: tuple[int, ...], dtype: Any, size: int) -> Array:
    """`size` bytes of a GNU Radio buffer as an array."""
    return np.ndarray(shape, dtype, _memory_at(_address_in(pointer, None), size, _WRITABLE))


def aligned_empty(shape: tuple[int, ...], dtype: Any = np.complex64) -> Array:
    """Unless it is small, an array that starts on a cache line, so kernels can stream into it."""
    if (count := math.prod(shape)) < _WORTH_ALIGNING:
        return np.empty(shape, dtype)
    size = count * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % _CACHE_LINE
    return np.ndarray(shape, dtype, raw, start)


def available_bytes() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space)
    for path, key, unit in (
        ("/proc/meminfo", "MemAvailable:", 1024),
        ("/sys/fs/cgroup/memory.max", "", 1),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1),
    ):
        try:
            words = Path(path).read_text().split()
            limits.append(int(words[words.index(key) + 1 if key else 0]) * unit)
        except (OSError, ValueError):
            continue
    return min(limits)


def require_memory(size: float, what: str, advice: str) -> None:
    if size > ALWAYS_FITS and size > (free := available_bytes()):
        raise ValueError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory but {free / 1e9:.1f} GB is free; "
            + advice
        )
