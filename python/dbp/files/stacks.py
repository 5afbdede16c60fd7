"""Cells, and files, as one array with a new first axis."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from .._memory import Array
from .variable import Contents, Variable, size_of

_ELEMENT = re.compile(r"([^{(]*)[{(](\d+)[})](.*)")


def stacked(parts: dict[str, Variable]) -> Variable:
    """Raises ValueError, which names the first part that has another shape."""
    (first_name, first), variables = next(iter(parts.items())), list(parts.values())
    for name, part in parts.items():
        if part.shape != first.shape:
            raise ValueError(
                f"{name} is {size_of(part.shape)} but {first_name} is {size_of(first.shape)}"
            )

    def read(index: tuple[slice, ...]) -> Array:
        return np.stack([part.values(index[1:]) for part in variables[index[0]]])

    is_complex = any(part.is_complex for part in variables)
    dtype = np.dtype(complex) if is_complex else first.dtype
    return Variable((len(parts), *first.shape), dtype, read, True, first.matlab)


def with_cells_stacked(contents: Contents) -> Contents:
    """Adds H for the cells H{1}, H{2} …, and runs.H for the structs runs(1).H, runs(2).H …"""
    families: dict[str, Contents] = defaultdict(dict)
    for name, found in contents.items():
        if match := _ELEMENT.fullmatch(name):
            families[match[1] + match[3]][name] = found
    stacks: Contents = {}
    for name, family in families.items():
        parts = {key: found for key, found in family.items() if isinstance(found, Variable)}
        if parts and len(parts) < len(family):
            odd = next(key for key in family if key not in parts)
            stacks[name] = f"a cell array that cannot be stacked: {odd} is {family[odd]}"
        elif parts:
            try:
                stacks[name] = replace(stacked(parts), members=tuple(parts))
            except ValueError as error:
                stacks[name] = f"a cell array of unequal shapes: {error}"
    return stacks | contents
