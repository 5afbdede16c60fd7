""".npy and .npz."""

import math
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .._memory import Array, Shape
from .mapping import Spool, mapped
from .variable import Contents, Variable, reversed_axes, unreadable

_CHUNK_BYTES = 1 << 22


class _Header(NamedTuple):
    shape: Shape
    fortran: bool
    dtype: Any

    def variable(self, flat: Callable[[Shape], Variable]) -> Variable:
        if not self.fortran:
            return flat(self.shape)
        return replace(reversed_axes(flat(self.shape[::-1])), matlab=False)


def _header(file: IO[bytes], size: int) -> _Header:
    formats = np.lib.format
    first = formats.read_magic(file) == (1, 0)
    read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
    shape, _, dtype = header = _Header(*read(file))
    present, needed = size - file.tell(), math.prod(shape) * dtype.itemsize
    if present < needed and not dtype.hasobject:
        raise ValueError(f"it is truncated: shape {shape} takes {needed} bytes but has {present}")
    return header


def read_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        header, offset = _header(file, path.stat().st_size), file.tell()
    if header.dtype.hasobject:
        raise ValueError("it holds a pickle, which is never loaded; save a numeric array")
    flat = partial(mapped, path, offset, dtype=header.dtype)
    return {"array": unreadable(header.dtype) or header.variable(flat)}


def read_npz(path: Path) -> Contents:
    contents: Contents = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    header, offset = _header(file, member.file_size), file.tell()
                flat = partial(_packed, path, member.filename, offset, header.dtype)
                contents[member.filename[:-4]] = unreadable(header.dtype) or header.variable(flat)
    return contents


def _packed(path: Path, member: str, offset: int, dtype: Any, shape: Shape) -> Variable:
    """A part cannot be read from an archive, so the first reading unpacks it."""

    @cache
    def unpacked() -> Variable:
        spool = Spool()
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            while chunk := file.read(_CHUNK_BYTES):
                spool.write(chunk)
        return spool.variable(offset, shape, dtype)

    def read(index: tuple[slice, ...]) -> Array:
        return unpacked().read(index)

    return Variable(shape, dtype, read)
