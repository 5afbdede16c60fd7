"""One array in a file, whatever the format."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._memory import Array

_PART_NAMES = (("real", "imag"), ("r", "i"), ("re", "im"), ("i", "q"))


@dataclass(frozen=True)
class Variable:
    """`shape` and the index that `read` takes are in the order that the maker's tool shows."""

    shape: tuple[int, ...]
    dtype: Any
    read: Callable[[tuple[slice, ...]], Array]
    streams: bool = False  # a part can be read without reading the rest
    matlab: bool = False  # trailing axes of length 1 are dropped, and there are at least two
    members: tuple[str, ...] = ()  # the names of the cells that it is a stack of
    axes: tuple[str, ...] = ()  # their names, if the file itself gives them

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or compound_parts(self.dtype) is not None

    def values(self, index: tuple[slice, ...] | None = None) -> Array:
        data = np.asarray(self.read((slice(None),) * len(self.shape) if index is None else index))
        parts = compound_parts(data.dtype)
        return data if parts is None else join_parts(data[parts[0]], data[parts[1]])


# For what is not read, the reason.
Contents = dict[str, Variable | str]
Found = Iterator[tuple[str, Variable | str]]


def in_memory(array: Array, matlab: bool = False) -> Variable | str:
    return unreadable(array.dtype) or Variable(
        array.shape, array.dtype, array.__getitem__, matlab=matlab
    )


def reversed_axes(variable: Variable) -> Variable:
    """As a tool shows it whose first axis runs fastest."""
    return replace(
        variable,
        shape=variable.shape[::-1],
        read=lambda index: variable.values(index[::-1]).T,
        matlab=True,
    )


def paired(real: Variable, imaginary: Variable) -> Variable:
    def read(index: tuple[slice, ...]) -> Array:
        return join_parts(real.values(index), imaginary.values(index))

    dtype = np.result_type(real.dtype, imaginary.dtype, np.complex64)
    return Variable(real.shape, dtype, read, real.streams and imaginary.streams, real.matlab)


def without_iq(variable: Variable, axis: int) -> Variable:
    def read(index: tuple[slice, ...]) -> Array:
        parts = variable.values((*index[:axis], slice(None), *index[axis:]))
        return join_parts(*np.moveaxis(parts, axis, 0))

    shape = variable.shape[:axis] + variable.shape[axis + 1 :]
    return Variable(shape, np.result_type(variable.dtype, np.complex64), read, variable.streams)


def size_of(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return text if text.isprintable() else ascii(text)[1:-1]


def unreadable(dtype: Any) -> str | None:
    if dtype.hasobject:
        return "Python objects or references, which are never loaded"
    return None if dtype.kind in "iufc" or compound_parts(dtype) else "not numbers"


def compound_parts(dtype: Any) -> tuple[str, str] | None:
    """The names of a record's real and imaginary fields."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in _PART_NAMES:
        if len(dtype.names or ()) == 2 and set(names) == {real, imaginary}:
            return names[real], names[imaginary]
    return None


def join_parts(real: Array, imaginary: Array) -> Array:
    joined = np.empty(real.shape, np.result_type(real.dtype, imaginary.dtype, np.complex64))
    joined.real, joined.imag = real, imaginary
    return joined


def unpack_netcdf(data: Array, attributes: Mapping[str, Any]) -> Array:
    """Applies NetCDF's conventions: fill values are NaN, and packed values are scaled."""
    if data.dtype.kind not in "iuf":
        return data
    values = data
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
        values = data * np.asarray(scale, float).item() + np.asarray(offset, float).item()
    for name in ("_FillValue", "missing_value"):
        if name in attributes:
            values = np.where(np.isin(data, attributes[name]), np.nan, values)
    return values
