"""Arrays that lie flat in a file, and a place on disk for those that do not."""

import math
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._memory import Array, Shape
from .saving import writing
from .variable import Variable, reversed_axes

_LARGEST_IN_MEMORY = 32 << 20


def mapped(file: Path | IO[bytes], offset: int, shape: Shape, dtype: Any) -> Variable:
    def read(index: tuple[slice, ...]) -> Array:
        # Mapped anew each time, so that the pages of earlier slots do not stay resident.
        flat = np.memmap(file, dtype, "r", offset, math.prod(shape))
        return np.array(flat.reshape(shape)[index])

    return Variable(shape, np.dtype(dtype), read, streams=True)


def read_raw(path: Path, shape: Shape) -> Variable:
    """complex64 with no header, as a File Sink writes it. One length may be -1."""
    size, known = path.stat().st_size, 8 * math.prod(length for length in shape if length != -1)
    if -1 in shape and size % known:
        raise ValueError(
            f"it has {size} bytes, but complex64 of shape {shape} takes a multiple of {known}"
        )
    if -1 not in shape and size != known:
        raise ValueError(f"it has {size} bytes, but complex64 of shape {shape} takes {known}")
    return mapped(path, 0, tuple(size // known if n == -1 else n for n in shape), "<c8")


class Spool:
    """Numbers in the order of their reading: in memory while few, and then in a temporary file."""

    def __init__(self) -> None:
        self.size = 0
        self._held = bytearray()
        self._file: IO[bytes] | None = None

    def write(self, data: bytes) -> None:
        self.size += len(data)
        if self._file is None and self.size <= _LARGEST_IN_MEMORY:
            self._held += data
            return
        with writing(f"a temporary file in {tempfile.gettempdir()}, which TMPDIR can move"):
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115  As long as its readers live.
                self._file.write(self._held)
                self._held = bytearray()
            self._file.seek(0, 2)
            self._file.write(data)
            self._file.flush()

    def variable(self, offset: int, shape: Shape, dtype: Any, fortran: bool = False) -> Variable:
        stored = shape[::-1] if fortran else shape

        def read(index: tuple[slice, ...]) -> Array:
            if self._file:
                return mapped(self._file, offset, stored, dtype).read(index)
            return np.array(np.ndarray(stored, dtype, self._held, offset)[index])

        found = Variable(stored, np.dtype(dtype), read, streams=self._file is not None)
        return reversed_axes(found) if fortran else found
