"""MATLAB's version 4, whose matrices lie flat after a header of five numbers.

SciPy would load them whole, and would believe any size that a header claims.
"""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .mapping import mapped
from .variable import Contents, paired, printable, reversed_axes

_HEADER_BYTES, _LONGEST_NAME = 20, 256
_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")


class _Header(NamedTuple):
    name: str
    dtype: str
    kind: int  # numbers, text or a sparse matrix
    shape: tuple[int, int]  # columns, rows
    parts: int
    size: int


def header_of(head: bytes) -> _Header | None:
    for machine, order in enumerate("<>" if len(head) > _HEADER_BYTES else ""):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", head)
        precision, kind = divmod(code - 1000 * machine, 10)
        name, end, _ = head[_HEADER_BYTES:][: min(length, _LONGEST_NAME)].partition(b"\0")
        known = 0 <= precision < len(_TYPES) and kind <= 2 and imaginary <= 1
        if known and end and len(name) == length - 1 and name.decode("latin-1").isidentifier():
            found = order + _TYPES[precision], kind, (columns, rows), 1 + imaginary
            return _Header(name.decode("latin-1"), *found, _HEADER_BYTES + length)
    return None


def read(path: Path) -> Contents:
    contents: Contents = {}
    offset, size = 0, path.stat().st_size
    with path.open("rb") as file:
        while offset < size:
            file.seek(offset)
            if not (header := header_of(file.read(_HEADER_BYTES + _LONGEST_NAME))):
                raise ValueError(f"it is truncated or damaged: no matrix starts at byte {offset}")
            start, (columns, rows) = offset + header.size, header.shape
            each = rows * columns * np.dtype(header.dtype).itemsize
            if (offset := start + header.parts * each) > size:
                raise ValueError(
                    f"it is truncated: {printable(header.name)}, of {rows} x {columns}, takes "
                    f"{offset - start} bytes but has {size - start}"
                )
            real, *imaginary = (
                reversed_axes(mapped(path, start + part * each, header.shape, header.dtype))
                for part in range(header.parts)
            )
            found = paired(real, *imaginary) if imaginary else real
            contents[header.name] = (found, "not numbers", "a sparse matrix")[header.kind]
    return contents
