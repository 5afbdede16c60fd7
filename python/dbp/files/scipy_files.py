"""MATLAB v5 and NetCDF-3, which SciPy reads whole."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._memory import require_memory
from .variable import Contents, Variable, in_memory, unpack_netcdf

_ADVICE = "save it as HDF5, MATLAB v7.3 or .npy, which are read slot by slot"


def read_matlab(path: Path) -> Contents:
    from scipy import io

    with path.open("rb") as file:
        listed = io.whosmat(file)
        entries = sum(math.prod(shape) for _, shape, kind in listed if kind != "sparse")
        require_memory(max(24 * entries, path.stat().st_size), "it", _ADVICE)
        file.seek(0)
        loaded = io.loadmat(file)
    return dict(found for name, _, _ in listed for found in _walk(name, loaded[name]))


def _walk(name: str, value: Any) -> Iterator[tuple[str, Variable | str]]:
    """Names what is inside structs and cells as MATLAB does."""
    if not isinstance(value, np.ndarray):
        yield name, "a sparse matrix or an object"
    elif value.dtype.names:
        for index, record in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                owner = name if value.size == 1 else f"{name}({index})"
                yield from _walk(f"{owner}.{field}", record[field])
    elif value.dtype.hasobject:
        for index, entry in enumerate(value.ravel("F"), 1):
            yield from _walk(f"{name}{{{index}}}", entry)
    else:
        yield name, in_memory(value, matlab=True)


def read_netcdf(path: Path) -> Contents:
    from scipy import io

    require_memory(3 * path.stat().st_size, "it", _ADVICE)
    with path.open("rb") as file, io.netcdf_file(file, mmap=False) as dataset:
        return {
            name: in_memory(unpack_netcdf(variable.data, vars(variable)))
            for name, variable in dataset.variables.items()
        }
