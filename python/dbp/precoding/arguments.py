"""What a user passes to an array function, as the backends need it."""

import threading
from typing import Any

import numpy as np

from .._memory import Array, DeviceArray
from ..backends.base import Backend
from ..backends.choice import make_backend
from .settings import group_count

_COMPLEX = np.dtype(np.complex64)
_this_thread = threading.local()


def on_gpu(array: Any) -> bool:
    return (
        type(array) is not np.ndarray
        and hasattr(array, "__cuda_array_interface__")
        and hasattr(array, "get")
    )


def on_host(name: str, value: Any) -> Array:
    """A tensor of PyTorch's gives its values, without its gradient."""
    if on_gpu(value):
        return value.get()
    if hasattr(value, "detach") and hasattr(value, "resolve_conj"):
        if value.device.type != "cpu":
            raise ValueError(f"{name} is a tensor on {value.device}; pass its .cpu()")
        value = value.detach().resolve_conj().resolve_neg()
    try:
        return np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is no array of numbers: {error}") from error


def numeric(name: str, value: Any) -> Array:
    array = value if type(value) is np.ndarray or on_gpu(value) else on_host(name, value)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} holds {array.dtype} but must hold numbers")
    if array.size == 0:
        raise ValueError(f"{name} has shape {array.shape} but must have axes, none of them 0")
    return array


def module_of(array: Array) -> Any:
    if not on_gpu(array):
        return np
    import cupy

    return cupy


def is_ready(array: Array) -> bool:
    flags = array.flags
    return bool(array.dtype == _COMPLEX and flags.c_contiguous and getattr(flags, "aligned", 1))


def prepared(engine: Backend, array: Array) -> Array:
    if not is_ready(array):
        with np.errstate(over="ignore"):
            array = array.astype(np.complex64, order="C")
    return engine.upload(array) if engine.on_device and not on_gpu(array) else array


def backend_for(name: str, given_gpu: list[DeviceArray]) -> Backend:
    """Each thread keeps its backends, and with them their working memory."""
    kept: dict[str, Backend] = vars(_this_thread)
    if not given_gpu and name in kept:
        return kept[name]
    devices = {array.device.id for array in given_gpu}
    if len(devices) > 1:
        raise ValueError(f"the arrays are on GPUs {sorted(devices)} but must share one")
    if given_gpu and name not in ("auto", "cupy"):
        raise ValueError(f"the arrays are on a GPU but backend is {name}; pass array.get()")
    key = f"cupy:{min(devices)}" if given_gpu else name
    if key not in kept:
        kept[key] = make_backend("cupy", min(devices)) if given_gpu else make_backend(name)
    return kept[key]


def with_groups(engine: Backend, h: Array, group: int, subcarriers: int) -> Array:
    """The groups' means, unless h holds them already."""
    if h.shape[2] == (groups := group_count(subcarriers, group)):
        return h
    means = engine.scratch("means", (*h.shape[:2], groups))
    engine.average(h, group, means)
    return means
