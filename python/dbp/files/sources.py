"""One file, or several as one: each with the same variable, stacked along a new first axis."""

import glob
import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._memory import Array, Shape, require_memory
from .._progress import progress_bar
from .axes import ORDER
from .formats import open_contents, reading
from .mapping import Spool
from .selection import named
from .stacks import stacked
from .variable import Contents, Variable, size_of

_AXES = {2: ORDER[1:3], 3: ORDER[1:], 4: ORDER}


def is_pattern(name: str) -> bool:
    return bool(re.search(r"[*?\[]", name)) and not Path(name).exists()


class HeldArray:
    """An array that stands in for a file. Unless axes are given, they are `load_channel`'s."""

    format = "an array"

    def __init__(self, array: Array) -> None:
        copied = array.nbytes * (not array.flags.c_contiguous)
        require_memory(copied, "a copy of this channel", "give fewer slots")
        digest = hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()[:8]
        self.name = f"the array {digest} of {size_of(array.shape)}"
        variable = Variable(
            array.shape, array.dtype, array.__getitem__, axes=_AXES.get(array.ndim, ())
        )
        self.contents: Contents = {"channel": variable}

    def __str__(self) -> str:
        return self.name

    def as_stacked(self, variable: Variable) -> Variable:
        return variable

    def variable(self, name: str) -> Variable:
        return named(self.contents, name)


class Source:
    """`contents` are the first file's."""

    def __init__(self, names: str | Sequence[str], shape: Shape | None) -> None:
        self._several = not isinstance(names, str) or is_pattern(names)
        self._paths, self._shape = _paths_of([names] if isinstance(names, str) else names), shape
        self.name = names if isinstance(names, str) else f"{self._paths[0]} and the other files"
        self.format, self.contents = open_contents(self._paths[0], shape)

    def as_stacked(self, variable: Variable) -> Variable:
        """Only for its shape, and before the other files are opened."""
        return (
            replace(
                variable,
                shape=(len(self._paths), *variable.shape),
                axes=variable.axes and ("slot", *variable.axes),
            )
            if self._several
            else variable
        )

    def variable(self, name: str) -> Variable:
        if not self._several:
            return named(self.contents, name)
        parts, spool = {}, Spool()
        for path in progress_bar("opening", "file", self._paths):
            contents = open_contents(path, self._shape)[1]
            with reading(path):
                # Files of different formats, or with a variable named after each, hold one array.
                part = named(
                    contents,
                    name if len(contents) > 1 or "," in name else next(iter(contents), name),
                )
                parts[str(path)] = part if part.streams else _spooled(part, spool)
        return stacked(parts)


def _spooled(variable: Variable, spool: Spool) -> Variable:
    """So that only one file at a time is in memory."""
    offset, values = spool.size, variable.values()
    spool.write(values.tobytes())
    return replace(spool.variable(offset, values.shape, values.dtype), matlab=variable.matlab)


def _paths_of(names: Sequence[str]) -> list[Path]:
    found: set[str] = set()
    for name in names:
        if not (matches := glob.glob(name) if is_pattern(name) else [name]):
            raise ValueError(f"no file matches {name}")
        found.update(matches)
    return [Path(name) for name in sorted(found, key=_naturally)]


def _naturally(name: str) -> tuple[list[Any], str]:
    """2 comes before 10."""
    return [
        int(part) if odd % 2 else part for odd, part in enumerate(re.split(r"(\d+)", name))
    ], name
