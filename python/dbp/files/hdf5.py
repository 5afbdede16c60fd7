"""HDF5, and with it MATLAB v7.3 and NetCDF-4. Nothing outside the file is ever opened."""

import posixpath
from pathlib import Path
from typing import Any

import numpy as np

from .._memory import Array
from .variable import Contents, Variable, unpack_netcdf, unreadable

_NETCDF_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue", "missing_value")


def recognises(path: Path) -> bool:
    import h5py

    return bool(h5py.is_hdf5(path))


def read(path: Path, matlab: bool) -> Contents:
    import h5py

    contents: Contents = {}
    aliases: dict[str, str] = {}
    root = h5py.File(path, "r")
    groups, seen = [("", root)], {root.id}
    while groups:
        prefix, group = groups.pop(0)
        for key in group:
            name, link = f"{prefix}{key}", group.get(key, getlink=True)
            if isinstance(link, h5py.SoftLink):
                aliases[name] = posixpath.normpath(posixpath.join("/" + prefix, link.path))[1:]
            elif not isinstance(link, h5py.HardLink):
                contents[name] = "a link to another file, which is never followed"
            elif isinstance(item := group[key], h5py.Dataset):
                contents[name] = _variable(item, matlab)
            elif isinstance(item, h5py.Group) and item.id not in seen:
                seen.add(item.id)
                groups.append((name + "/", item))
    contents.update({name: f"a link to {target}; name that" for name, target in aliases.items()})
    return {name.replace("/", ".") if matlab else name: found for name, found in contents.items()}


def _variable(dataset: Any, matlab: bool) -> Variable | str:
    if dataset.is_virtual or dataset.external:
        return "stored in another file, which is never followed"
    if matlab and dataset.attrs.get("MATLAB_class") in (b"char", b"logical"):
        return "not numbers"
    if dataset.shape is None or (matlab and "MATLAB_empty" in dataset.attrs):
        return "empty"
    if reason := unreadable(dataset.dtype):
        return reason
    if matlab:
        shape = dataset.shape[::-1]
        return Variable(shape, dataset.dtype, lambda index: dataset[index[::-1]].T, True, True)
    attributes = {name: dataset.attrs[name] for name in _NETCDF_ATTRIBUTES if name in dataset.attrs}

    def read_part(index: tuple[slice, ...]) -> Array:
        return unpack_netcdf(np.asarray(dataset[index]), attributes)

    return Variable(dataset.shape, dataset.dtype, read_part, streams=True)
