"""A channel in a file, as [slots,U,B,N]."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._memory import Array, require_memory
from .._parameters import P, check_fields
from .axes import ORDER, parse_axes
from .formats import reading
from .paths import on_subcarriers
from .selection import choose, fit_axes, refuse_rays
from .sources import HeldArray, Source
from .variable import Variable, without_iq

Names: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_LARGEST_HELD = 1 << 24  # entries; larger files are read in parts
_BLOCK = 1 << 21  # entries in each part of a pass through the file
_WORTH_A_READ = 1 << 12  # entries that cost as much as one more call


def load_channel(
    path: Names,
    axes: str | None = None,
    variable: str | None = None,
    *,
    delays: str | None = None,
    spacing: float | None = None,
    subcarriers: int | None = None,
    shape: Sequence[int] | None = None,
) -> Array:
    """Reads a channel into complex64 [slots,U,B,N], unscaled and with any zeros and NaN.

    Raises ValueError for a file that cannot be read, and says what would read it.

    Args:
        path: A file. A pattern such as "h_*.npy", or a list, stacks several files along a new first
            axis, in natural order.
        axes: The file's axes in the order that its maker's tool shows them, such as "antenna,user",
            from slot, user, antenna, subcarrier, iq and path. A missing axis has length 1, and a
            repeated name merges axes, the first running slowest. A station's recording names its
            own, and those of Sionna's a and tau are known.
        variable: Needed when the file holds several arrays. "a,b" is a real and imaginary pair. The
            name of a cell array stacks its cells along a new first axis.
        subcarriers: The number of subcarriers that paths are turned into.
    """
    return ChannelFile(
        path, Reading(axes, variable, delays, spacing, subcarriers, shape)
    ).read_all()


@dataclass(frozen=True)
class Reading:
    """How to read a file."""

    axes: str | None = None
    variable: str | None = None
    delays: str | None = None
    spacing: float | None = None
    subcarriers: int | None = None
    shape: Sequence[int] | None = None

    def __post_init__(self) -> None:
        check_fields(self)

    def names(self) -> list[str] | None:
        names = None if self.axes is None else parse_axes(self.axes)
        given = {"delays": self.delays, "spacing": self.spacing, "subcarriers": self.subcarriers}
        if names:
            given["a path among the axes"] = "path" in names or None
        lacking = [key for key, value in given.items() if value is None]
        if 0 < len(lacking) < len(given):
            raise ValueError(
                "a channel of paths needs delays, spacing, subcarriers and a path among the axes, "
                f"and any other needs none of them; this lacks {' and '.join(lacking)}"
            )
        return names


class ChannelFile:
    """A row is one user's [B,N] in one slot."""

    def __init__(self, path: Names | HeldArray, how: Reading) -> None:
        names = how.names()
        shape = tuple(how.shape) if how.shape else None
        source = path if isinstance(path, HeldArray) else Source(P.files(path), shape)
        self.path, self.format = source.name, source.format
        with reading(self.path):
            contents = {
                key: found if isinstance(found, str) else source.as_stacked(found)
                for key, found in source.contents.items()
            }
            refuse_rays(self.path, contents)
            self.name, first = choose(contents, how.variable, names, how.delays)
            axes = fit_axes(contents, self.name, first, names, bool(how.delays))
            self._variable, self._axes = _plain(source, source.variable(self.name), axes, how)
        self.shape = self._merged(self._variable.shape)
        self._held: Array | None = None
        if self.shape[1] > self.shape[2]:
            warnings.warn(
                f"{self.path} has {self.shape[1]} users but only {self.shape[2]} antennas, as "
                f"{','.join(names or axes)}. If they are not places to draw users from, "
                "check the axes",
                stacklevel=3,
            )

    def read_all(self) -> Array:
        return self._read({})

    def blocks(self) -> Iterator[Array]:
        """All rows in their order, some at a time. Do not write into them."""
        if (held := self._whole()) is not None:
            rows = held.reshape(-1, *self.shape[2:])
            yield from np.array_split(rows, min(len(rows), -(-rows.size // _BLOCK)))
            return
        lengths, size = self._variable.shape, self._variable.size
        outer = [*self._places("slot"), *self._places("user")]
        fixed: list[int] = []
        while outer and size > _BLOCK:
            fixed.append(outer.pop(0))
            size //= lengths[fixed[-1]]
        steps = [1] * (len(fixed) - 1) + [max(1, _BLOCK // size)] * bool(fixed)
        counts = [-(-lengths[axis] // step) for axis, step in zip(fixed, steps, strict=True)]
        for place in np.ndindex(*counts):
            parts = zip(fixed, place, steps, strict=True)
            block = self._read(
                {axis: slice(at * step, (at + 1) * step) for axis, at, step in parts}
            )
            yield block.reshape(-1, *self.shape[2:])

    def rows(self, slot: int, users: Array, subcarrier: int | None = None) -> Array:
        """[len(users),B,N], or only one of the subcarriers."""
        if (held := self._whole()) is not None:
            band = slice(None) if subcarrier is None else slice(subcarrier, subcarrier + 1)
            return held[slot, ..., band][users]
        index = self._at("slot", slot)
        size = self.shape[2] * (self.shape[3] if subcarrier is None else 1)
        if subcarrier is not None:
            index |= self._at("subcarrier", subcarrier)
        if self.shape[1] * size <= len(users) * (size + _WORTH_A_READ):
            return self._read(index)[0, users]
        return np.concatenate([self._read(index | self._at("user", user))[0] for user in users])

    def _whole(self) -> Array | None:
        if self._held is None and self._variable.size <= _LARGEST_HELD:
            self._held = self.read_all()
        return self._held

    def _places(self, name: str) -> list[int]:
        return [axis for axis, each in enumerate(self._axes) if each == name]

    def _at(self, name: str, position: int) -> dict[int, slice]:
        index = {}
        for axis in reversed(self._places(name)):
            position, place = divmod(int(position), self._variable.shape[axis])
            index[axis] = slice(place, place + 1)
        return index

    def _merged(self, shape: Sequence[int]) -> tuple[int, ...]:
        return tuple(math.prod(shape[axis] for axis in self._places(name)) for name in ORDER)

    def _read(self, parts: dict[int, slice]) -> Array:
        variable, axes = self._variable, self._axes
        index = tuple(parts.get(axis, slice(None)) for axis in range(len(axes)))
        shape = self._merged([len(range(n)[i]) for n, i in zip(variable.shape, index, strict=True)])
        order = sorted(range(len(axes)), key=lambda axis: ORDER.index(axes[axis]))
        with reading(self.path):
            size = math.prod(shape) * (2 * variable.dtype.itemsize + 8)
            require_memory(
                size,
                f"reading {self.name}",
                "cut the file, or give it to a sweep or a Channel Source, which read it in parts",
            )
            data = variable.values(index).transpose(order)
            try:
                with np.errstate(over="raise"):
                    return data.astype(np.complex64, order="C").reshape(shape)
            except FloatingPointError:
                raise ValueError(f"{self.name} has values too large for complex64") from None


def _plain(
    source: Source | HeldArray, variable: Variable, axes: list[str], how: Reading
) -> tuple[Variable, list[str]]:
    """With no iq axis, and with subcarriers for paths."""
    if "iq" in axes:
        variable = without_iq(variable, axes.index("iq"))
        axes = [name for name in axes if name != "iq"]
    if how.delays and how.spacing and how.subcarriers:
        delays = source.variable(how.delays)
        variable = on_subcarriers(variable, delays, axes, how.spacing, how.subcarriers)
        axes = ["subcarrier" if name == "path" else name for name in axes]
    return variable, axes
