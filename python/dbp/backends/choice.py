"""Turns a backend's name into a backend, and vets a GPU before its first use."""

import ctypes
import logging
import warnings
from functools import cache
from importlib.util import find_spec

from .array import ArrayBackend
from .base import Backend
from .cuda.source import load_pip_libraries
from .native import NativeBackend

_log = logging.getLogger("gnuradio.dbp")


def make_backend(name: str, device: int | None = None) -> Backend:
    device = device or 0
    if name == "auto":
        name = _automatic(device)
    if name == "native":
        return NativeBackend()
    if name == "numpy":
        return ArrayBackend()
    if problem := gpu_absence(device) or _gpu_fault(device):
        raise ValueError(f"the cupy backend cannot run: {problem}")
    from .cuda.backend import CudaBackend

    return CudaBackend(device)


def has_driver() -> bool:
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return False
    return True


@cache
def gpu_absence(device: int) -> str | None:
    """What this GPU lacks, if anything. Without a driver, CuPy stays unloaded."""
    missing = []
    if not has_driver():
        missing.append("there is no NVIDIA driver (libcuda.so.1), so no GPU can be used")
    if find_spec("cupy") is None:
        missing.append("CuPy is not installed (pip install '.[gpu]' in the checkout adds it)")
    if missing:
        return ", and ".join(missing)
    load_pip_libraries()
    try:
        import cupy

        count = cupy.cuda.runtime.getDeviceCount()
    except (ImportError, RuntimeError) as error:
        return f"CuPy finds no GPU: {error}"
    return None if device < count else f"GPU {device} was asked for but there are {count}"


@cache
def _gpu_fault(device: int) -> str | None:
    from .cuda.backend import CudaBackend
    from .cuda.self_test import compare_with_cpu

    try:
        mismatch = compare_with_cpu(CudaBackend(device))
    except Exception as error:  # a missing library, a failed compile and a failed launch all differ
        return f"GPU {device} failed its self-test: {error}"
    return mismatch and f"GPU {device} failed its self-test: {mismatch}"


@cache
def _automatic(device: int) -> str:
    problem = gpu_absence(device)
    if not problem and (problem := _gpu_fault(device)):
        warnings.warn(f"{problem}; computing on the CPU instead", RuntimeWarning, stacklevel=2)
    _log.info("auto chose %s", f"native: {problem}" if problem else f"cupy on GPU {device}")
    return "native" if problem else "cupy"
