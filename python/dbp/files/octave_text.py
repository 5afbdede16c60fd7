"""What Octave's plain `save` writes: for each variable, comment lines and then the numbers."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .._memory import Shape
from .mapping import Spool
from .variable import Contents, Found, Variable, printable, size_of

_START = re.compile(r"^(# Created by Octave|[#%] name: [^\r\n]*\r*\n?[#%] type: )", re.M)
_FIELD = re.compile(r"[#%] *(\w+): *(.*)")
NUMERIC = re.compile(r"(float )?(complex |u?int\d+ )?(scalar|matrix|diagonal matrix)")
_DEEPEST, _MOST_AXES = 32, 31
_LARGEST_DIAGONAL = 1 << 20  # entries, since it takes far more memory than text
_PIECE = 1 << 16  # numbers that are converted at once
_SEPARATORS = str.maketrans("(),", "   ")


def recognises(head: str) -> bool:
    return bool(_START.search(head.lstrip("\ufeff")))


def read(path: Path, encoding: str) -> Contents:
    with path.open(encoding=encoding, errors="replace") as file:
        reader = _Reader(file, path.stat().st_size)
        contents: Contents = {}
        while (name := reader.next_name()) is not None:
            contents.update(reader.variable(name, 0))
    return contents


class _Reader:
    def __init__(self, lines: Iterable[str], size: int) -> None:
        self._lines, self._size, self._spool = enumerate(lines, 1), size, Spool()
        self._number, self._line = 0, ""
        self._ended = False
        self._advance()

    def next_name(self) -> str | None:
        while not self._ended:
            if (name := self._field("name")) is not None:
                return name
            self._advance()
        return None

    def variable(self, name: str, depth: int) -> Found:
        if depth > _DEEPEST:
            raise self._error(f"cells and structs lie more than {_DEEPEST} deep")
        kind = self._required("type").removeprefix("global ")
        if NUMERIC.fullmatch(kind):
            yield name, self._numbers(name, kind)
        elif kind in ("cell", "struct", "scalar struct"):
            cells = math.prod(self._shape(name, kind == "cell"))
            for index in range(cells if kind == "cell" else self._count("length")):
                for inner, found in self.variable(key := self._child(), depth + 1):
                    yield member_name(kind, name, index + 1, key, inner), found
        else:
            self._skip(kind, depth)
            yield name, f"of Octave's type {kind[:40]}, which is not read"

    def _skip(self, kind: str, depth: int) -> None:
        """Text may hold lines that look like a header, and a function holds its variables."""
        while not self._ended and not self._line.startswith(("# name:", "% name:")):
            if not self._line.startswith(("# length:", "% length:")):
                self._advance()
                continue
            count = self._count("length", blanks=False)
            while count > 0 and not self._ended:
                if kind.endswith("string"):
                    count -= len(self._line.encode(errors="replace"))
                    self._advance()
                else:
                    count -= 1
                    list(self.variable(self._child(), depth + 1))

    def _numbers(self, name: str, kind: str) -> Variable | str:
        by_rows = not self._line.startswith(("# ndims", "% ndims"))
        diagonal, parts = "diagonal" in kind, 1 + ("complex" in kind)
        shape = (1, 1) if kind.endswith("scalar") else self._shape(name, not diagonal)
        width = shape[1] if by_rows and not diagonal else 1
        offset, dtype = self._spool.size, complex if parts == 2 else float
        words: list[str] = []
        for _ in range((min(shape) if diagonal else math.prod(shape)) // max(width, 1)):
            self._skip_blanks()
            if self._ended or self._line.lstrip().startswith(("#", "%")):
                raise self._error(f"it is truncated: {name} lacks numbers for {size_of(shape)}")
            found = self._line.translate(_SEPARATORS).replace("NA", "NaN").split()
            if len(found) != parts * width or self._line.count("(") != self._line.count(")"):
                raise self._error(f"{name} has {len(found) / parts:g} values here, not {width}")
            words += found
            if len(words) > _PIECE:
                self._keep(name, words)
            self._advance()
        self._keep(name, words)
        self._skip_blanks()
        if not (self._ended or self._line.lstrip().startswith(("#", "%"))):
            raise self._error(f"{name} has more numbers than its size of {size_of(shape)}")
        if not diagonal:
            variable = self._spool.variable(offset, shape, dtype, fortran=not by_rows)
            return Variable(shape, variable.dtype, variable.read, variable.streams, matlab=True)
        if len(shape) != 2 or math.prod(shape) > _LARGEST_DIAGONAL:
            return "a large diagonal matrix; save it as a full one"
        entries = self._spool.variable(offset, (min(shape),), dtype)
        padding = [(0, length - min(shape)) for length in shape]
        return Variable(
            shape,
            entries.dtype,
            lambda index: np.pad(np.diag(entries.values()), padding)[index],
            matlab=True,
        )

    def _keep(self, name: str, words: list[str]) -> None:
        try:
            self._spool.write(np.array([float(word) for word in words]).tobytes())
        except ValueError as error:
            raise self._error(f"up to here, {name} holds what is no number: {error}") from None
        words.clear()

    def _shape(self, name: str, stored: bool = True) -> Shape:
        if (rank := self._field("ndims")) is None:
            shape: Shape = self._count("rows"), self._count("columns")
        else:
            shape = tuple(self._whole(word) for word in self._line.split()[: _MOST_AXES + 1])
            if not 2 <= len(shape) == self._whole(rank) <= _MOST_AXES:
                raise self._error(f"{name} has {rank} axes, but {len(shape)} lengths are given")
            self._advance()
        if stored and math.prod(shape) > self._size:
            raise self._error(
                f"it is truncated: {name} claims a size of {size_of(shape)}, but the file has only "
                f"{self._size} bytes"
            )
        return shape

    def _child(self) -> str:
        if (name := self.next_name()) is None:
            raise self._error("it is truncated inside a cell or a struct")
        return name

    def _count(self, key: str, blanks: bool = True) -> int:
        return self._whole(self._required(key, blanks))

    def _whole(self, word: str) -> int:
        if not (word.isdecimal() and len(word) < 19):
            raise self._error(f"{word!r} is not a size")
        return int(word)

    def _required(self, key: str, blanks: bool = True) -> str:
        if (value := self._field(key, blanks)) is None:
            raise self._error(f"it is truncated or damaged: '# {key}:' is missing")
        return value

    def _field(self, key: str, blanks: bool = True) -> str | None:
        """Takes the line if it is that field, and with it any blank lines that follow."""
        match = _FIELD.match(self._line)
        if not match or match[1] != key:
            return None
        self._advance()
        if blanks:
            self._skip_blanks()
        return match[2].strip()

    def _skip_blanks(self) -> None:
        while not self._ended and not self._line.strip(" \t\n\x1a"):
            self._advance()

    def _advance(self) -> None:
        self._number, self._line = next(self._lines, (self._number, ""))
        self._ended = not self._line

    def _error(self, text: str) -> ValueError:
        return ValueError(f"line {self._number}: {printable(text[:200])}")


def member_name(kind: str, owner: str, index: int, key: str, inner: str) -> str:
    """As Octave shows `inner`, which lies in the container's entry `key`.

    An array of structs is stored as a cell for each field.
    """
    rest = inner.removeprefix(key)
    if kind == "cell":
        return f"{owner}{{{index}}}{rest}"
    if kind == "struct":
        number, _, within = rest[1:].partition("}")
        return f"{owner}({number}).{key}{within}"
    return f"{owner}.{inner}"
