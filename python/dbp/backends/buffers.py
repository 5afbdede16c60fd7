"""Working memory that is kept, so that later slots allocate nothing."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._memory import Array, Shape


class Buffers:
    """`empty` is a backend's. An array holds until its name is asked for again."""

    def __init__(self, empty: Callable[[Shape, Any], Array]) -> None:
        self._empty = empty
        self._memory: dict[str, Array] = {}
        self._views: dict[str, Array] = {}  # the last that each was asked for

    def take(self, name: str, shape: Shape, dtype: Any = np.complex64) -> Array:
        view = self._views.get(name)
        if view is not None and view.shape == shape and view.dtype == dtype:
            return view
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._memory or self._memory[name].size < size:
            self._memory[name] = self._empty((size,), np.uint8)
        view = self._views[name] = self._memory[name][:size].view(dtype).reshape(shape)
        return view
