""".npy and .npz."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._memory import Array
from .variable import Contents, Variable, unreadable


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], Any]:
    formats = np.lib.format
    first = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(
        file
    )
    return shape, dtype


def read_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        shape, dtype = _header(file)
        present = path.stat().st_size - file.tell()
    if dtype.hasobject:
        raise ValueError("it holds a pickle, which is never loaded; save a numeric array")
    if present < (needed := math.prod(shape) * dtype.itemsize):
        raise ValueError(f"it is truncated: shape {shape} takes {needed} bytes but has {present}")

    def read(index: tuple[slice, ...]) -> Array:
        # Mapped anew each time, so that the pages of earlier slots do not stay resident.
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index])

    return {"array": unreadable(dtype) or Variable(shape, dtype, read, streams=True)}


def read_npz(path: Path) -> Contents:
    def read(name: str, index: tuple[slice, ...]) -> Array:
        with np.load(path, allow_pickle=False) as archive:
            return archive[name][index]

    contents: Contents = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shape, dtype = _header(file)
                name = member.removesuffix(".npy")
                contents[name] = unreadable(dtype) or Variable(shape, dtype, partial(read, name))
    if not contents:
        raise ValueError("it is a zip archive with no .npy in it; save a spreadsheet as CSV")
    return contents
