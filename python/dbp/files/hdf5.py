"""HDF5, and with it NetCDF-4 and the files of MATLAB and Octave. No other file is ever opened."""

import posixpath
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._memory import Array
from .axes import ORDER
from .octave_text import NUMERIC, member_name
from .variable import Contents, Found, Variable, reversed_axes, unpack_netcdf, unreadable

_NETCDF_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue", "missing_value")
_ELSEWHERE = "in another file, which is never followed"
_DEEPEST, _MOST_CELLS = 64, 1 << 20


def recognises(path: Path) -> bool:
    import h5py

    return bool(h5py.is_hdf5(path))


def read(path: Path, reverse: bool) -> Contents:
    """`reverse` says that the whole file is from a tool whose first axis runs fastest."""
    import h5py

    with h5py.File(path, "r") as root:
        return dict(_Walk(path, root, reverse).group("", root, 0))


class _Walk:
    def __init__(self, path: Path, root: Any, reverse: bool) -> None:
        self._path, self._root, self._reverse = path, root, reverse
        self._separator = "." if reverse else "/"
        self._seen = {root.id}

    def group(self, prefix: str, group: Any, depth: int) -> Found:
        import h5py

        # The cells that point into #refs# give its arrays better names, so it comes last.
        for key in sorted(group, key=lambda key: key.startswith("#")):
            name, link = prefix + key, group.get(key, getlink=True)
            if isinstance(link, h5py.SoftLink):
                target = posixpath.normpath(posixpath.join(group.name, link.path))[1:]
                yield name, f"a link to {target}; name that"
            elif not isinstance(link, h5py.HardLink):
                yield name, _ELSEWHERE
            else:
                yield from self._item(name, group[key], depth + 1)

    def _item(self, name: str, item: Any, depth: int) -> Found:
        import h5py

        if depth > _DEEPEST:
            yield name, "nested too deeply"
        elif isinstance(item, h5py.Dataset):
            yield from self._dataset(name, item, depth)
        elif isinstance(item, h5py.Group) and item.id not in self._seen:
            self._seen.add(item.id)
            if _is_octaves(item):
                yield from self._octave(name, item, depth)
            else:
                yield from self.group(name + self._separator, item, depth)

    def _dataset(self, name: str, dataset: Any, depth: int) -> Found:
        import h5py

        kind = _text(dataset.attrs.get("MATLAB_class"))
        reverse = self._reverse or bool(kind)
        if not _is_inside(dataset):
            yield name, _ELSEWHERE
        elif kind in ("char", "logical"):
            yield name, "not numbers"
        elif dataset.shape is None or "MATLAB_empty" in dataset.attrs:
            yield name, "empty"
        elif reverse and h5py.check_ref_dtype(dataset.dtype) and dataset.size <= _MOST_CELLS:
            owner, _, field = name.rpartition(".")
            first_time = dataset.id not in self._seen
            self._seen.add(dataset.id)
            for index, reference in enumerate(np.ravel(dataset[()]) if first_time else (), 1):
                inner = f"{name}{{{index}}}" if kind or not owner else f"{owner}({index}).{field}"
                if reference:
                    yield from self._item(inner, self._root[reference], depth + 1)
        else:
            yield name, unreadable(dataset.dtype) or self._numbers(dataset, reverse)

    def _octave(self, name: str, group: Any, depth: int) -> Found:
        import h5py

        kind, value = _text(group["type"][()]), group["value"]
        if "OCTAVE_EMPTY_MATRIX" in group.attrs:
            yield name, "empty"
        elif isinstance(value, h5py.Dataset) and NUMERIC.fullmatch(kind) and _is_inside(value):
            yield name, unreadable(value.dtype) or self._numbers(value, True)
        elif isinstance(value, h5py.Group) and kind in ("cell", "struct", "scalar struct"):
            keys = [
                key for key in value if _is_hard(value, key) and (kind, key) != ("cell", "dims")
            ]
            for index, key in enumerate(sorted(keys, key=lambda key: (len(key), key)), 1):
                for inner, found in self._item(key, value[key], depth + 1):
                    yield member_name(kind, name, index, key, inner), found
        else:
            yield name, f"of Octave's type {kind[:40]}, which is not read"

    def _numbers(self, dataset: Any, reverse: bool) -> Variable:
        path, place = self._path, dataset.name
        attributes = {key: dataset.attrs[key] for key in _NETCDF_ATTRIBUTES if key in dataset.attrs}

        def read_part(index: tuple[slice, ...]) -> Array:
            import h5py

            # Opened anew each time, since there may be more files than a process can keep open.
            with h5py.File(path, "r") as file:
                return unpack_netcdf(np.asarray(file[place][index]), attributes)

        found = Variable(dataset.shape, dataset.dtype, read_part, streams=True)
        return reversed_axes(found) if reverse else replace(found, axes=_labels(dataset))


def _labels(dataset: Any) -> tuple[str, ...]:
    """Of the dimensions, if they are all names of our axes."""
    labels = tuple(map(_text, np.ravel(dataset.attrs.get("DIMENSION_LABELS", ()))))
    return labels if len(labels) == dataset.ndim and set(labels) <= set(ORDER) else ()


def _is_octaves(group: Any) -> bool:
    """Octave wraps each variable in a group, with the name of its type."""
    import h5py

    if set(group) != {"type", "value"} or not all(_is_hard(group, key) for key in group):
        return False
    kind = group["type"]
    if not (isinstance(kind, h5py.Dataset) and kind.shape == () and _is_inside(kind)):
        return False
    # A save that failed half-way leaves out the mark.
    return "OCTAVE_NEW_FORMAT" in group.attrs or bool(NUMERIC.fullmatch(_text(kind[()])))


def _is_hard(group: Any, key: str) -> bool:
    import h5py

    return isinstance(group.get(key, getlink=True), h5py.HardLink)


def _is_inside(dataset: Any) -> bool:
    return not (dataset.is_virtual or dataset.external)


def _text(value: Any) -> str:
    return (
        value.decode("latin-1")
        if isinstance(value, bytes)
        else value
        if isinstance(value, str)
        else ""
    )
