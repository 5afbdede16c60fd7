"""A channel in a file, as [slots,U,B,N]."""

import math
import os
from pathlib import Path

import numpy as np

from .._memory import Array, require_memory
from .._parameters import P
from .formats import open_contents, reading
from .selection import AXES, choose, fit_axes, parse_axes
from .variable import join_parts

_ORDER = AXES[:4]
_LARGEST_HELD = 1 << 24  # entries; larger files are read slot by slot where the format allows


def load_channel(
    path: str | os.PathLike[str], axes: str | None = None, variable: str | None = None
) -> Array:
    """Reads a channel file into complex64 [slots,U,B,N], unscaled and with any NaN padding.

    axes: the file's axes in the order that its maker's tool shows them, such as "antenna,user",
        from slot, user, antenna, subcarrier and iq. A missing axis has length 1, and a repeated
        name merges axes, the first running slowest.
    variable: needed when the file holds several arrays. "a,b" is a real and imaginary pair.

    Raises ValueError for a file that cannot be read, and says what would read it.
    """
    return ChannelFile(path, axes, variable).read_all()


class ChannelFile:
    def __init__(
        self, path: str | os.PathLike[str], axes: str | None, variable: str | None
    ) -> None:
        self.path = Path(P.path(path))
        axes = P.axes(axes)
        names = None if axes is None else parse_axes(axes)
        self.format, self.contents = open_contents(self.path)
        with reading(self.path):
            self.name, self._variable = choose(self.contents, P.variable(variable), names)
            self._axes = fit_axes(self.contents, self.name, self._variable, names)
        self.shape = self._merged(self._variable.shape)
        self._slot_axes = [index for index, name in enumerate(self._axes) if name == "slot"]
        self._held: Array | None = None

    def read_all(self) -> Array:
        return self._read((slice(None),) * len(self._axes), self._variable.size)

    def slot(self, slot: int) -> Array:
        """[U,B,N]. Do not write into it."""
        variable = self._variable
        if self._held is None and not (
            variable.streams and variable.size > _LARGEST_HELD and self.shape[0] > 1
        ):
            self._held = self.read_all()
        if self._held is not None:
            return self._held[slot]
        index = [slice(None)] * len(self._axes)
        places = np.unravel_index(slot, [variable.shape[axis] for axis in self._slot_axes])
        for axis, place in zip(self._slot_axes, places, strict=True):
            index[axis] = slice(int(place), int(place) + 1)
        return self._read(tuple(index), variable.size // self.shape[0])[0]

    def _merged(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        named = list(zip(self._axes, shape, strict=True))
        return tuple(math.prod(n for axis, n in named if axis == name) for name in _ORDER)

    def _read(self, index: tuple[slice, ...], entries: int) -> Array:
        with reading(self.path):
            size = entries * (2 * self._variable.dtype.itemsize + 8)
            require_memory(size, f"reading {self.name}", "name a slot axis, or cut the file")
            data = self._variable.values(index)
            shape, axes = self._merged(data.shape), self._axes
            if "iq" in axes:
                data = join_parts(*np.moveaxis(data, axes.index("iq"), 0))
                axes = [name for name in axes if name != "iq"]
            order = sorted(range(len(axes)), key=lambda axis: _ORDER.index(axes[axis]))
            try:
                with np.errstate(over="raise"):
                    return data.transpose(order).astype(np.complex64, order="C").reshape(shape)
            except FloatingPointError:
                raise ValueError(f"{self.name} has values too large for complex64") from None
