"""What a user passes to an array function, as the backends need it."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..._memory import Array, DeviceArray
from ...backends.base import Backend
from ...backends.choice import make_backend
from ...backends.tiles import Tiles, rows_of
from ...model.settings import group_count

_COMPLEX = np.dtype(np.complex64)
_idle: dict[tuple[str, int | None], list[Backend]] = defaultdict(list)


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
    array = value if type(value) in (np.ndarray, Tiles) or on_gpu(value) else on_host(name, value)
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
    if isinstance(array, Tiles):
        return True
    flags = array.flags
    return bool(array.dtype == _COMPLEX and flags.c_contiguous and getattr(flags, "aligned", 1))


def prepared(engine: Backend, array: Array) -> Array:
    if isinstance(array, Tiles) and not (engine.reads_tiles and array.readable):
        array = array.rows()
    if not is_ready(array):
        with np.errstate(over="ignore"):
            array = array.astype(np.complex64, order="C")
    return engine.upload(array) if engine.on_device and not on_gpu(array) else array


class borrowed:
    """A backend with its working memory, which no other thread has meanwhile. Use it with `with`.

    They are kept for the process, since a block's thread forgets its own state between calls.
    """

    def __init__(self, name: str, given_gpu: list[DeviceArray]) -> None:
        device = _device_of(name, given_gpu) if given_gpu else None
        self._idle = _idle[name, device]
        try:
            self._backend = self._idle.pop()
        except IndexError:
            self._backend = make_backend("cupy" if given_gpu else name, device)

    def __enter__(self) -> Backend:
        return self._backend

    def __exit__(self, *_: object) -> None:
        self._idle.append(self._backend)


def _device_of(name: str, arrays: list[DeviceArray]) -> int:
    devices = {array.device.id for array in arrays}
    if len(devices) > 1:
        raise ValueError(f"the arrays are on GPUs {sorted(devices)} but must share one")
    if name not in ("auto", "cupy"):
        raise ValueError(f"the arrays are on a GPU but backend is {name}; pass array.get()")
    return int(min(devices))


def with_groups(engine: Backend, h: Array, group: int, subcarriers: int) -> Array:
    """The groups' means, unless h holds them already."""
    if h.shape[2] == (groups := group_count(subcarriers, group)):
        return h
    means = engine.scratch("means", (*h.shape[:2], groups))
    engine.average(rows_of(h), group, means)
    return means
