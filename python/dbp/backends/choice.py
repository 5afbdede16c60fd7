"""Turns a backend's name into a backend, and vets a GPU before its first use."""

import logging
import threading
import warnings
from functools import cache
from importlib.util import find_spec

from .._launcher import rank_on_host
from .array import ArrayBackend
from .base import Backend
from .cuda.libraries import announce_compiling, has_driver, load_pip_libraries
from .native import NativeBackend

_log = logging.getLogger("gnuradio.dbp")
_SILENT_SECONDS = 1.0  # kernels that CuPy has kept on disk load within this
_networks_device: int | None = None


def make_backend(name: str, device: int | None = None) -> Backend:
    device = own_device(device) if name in ("auto", "cupy") else 0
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


def own_device(told: int | None = None) -> int:
    """Unless the caller or its network was told of a GPU, the ranks on a host take them in turn."""
    if (told := _networks_device if told is None else told) is not None:
        return told
    if not rank_on_host() or gpu_absence(0):
        return 0
    import cupy

    return int(rank_on_host() % cupy.cuda.runtime.getDeviceCount())


def follow_network(device: int | None) -> None:
    global _networks_device
    _networks_device = device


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

    slow = threading.Timer(_SILENT_SECONDS, announce_compiling)
    slow.start()
    try:
        mismatch = compare_with_cpu(CudaBackend(device))
    except Exception as error:  # a missing library, a failed compile and a failed launch all differ
        return f"GPU {device} failed its self-test: {error}; 'gr_dbp info' may know why"
    finally:
        slow.cancel()
    return mismatch and f"GPU {device} failed its self-test: {mismatch}"


@cache
def _automatic(device: int) -> str:
    problem = gpu_absence(device)
    if not problem and (problem := _gpu_fault(device)):
        warnings.warn(f"{problem}; computing on the CPU instead", RuntimeWarning, stacklevel=2)
    _log.info("auto chose %s", f"native: {problem}" if problem else f"cupy on GPU {device}")
    return "native" if problem else "cupy"
