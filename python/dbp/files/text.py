"""A matrix in CSV, as MATLAB, NumPy, pandas and spreadsheets write it."""

import codecs
import csv
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from .._memory import Array
from .mapping import Spool
from .table_cells import is_imaginary, is_two_numbers, number_in
from .table_doubts import Separators, Totals
from .table_layout import Layout, layout_of
from .variable import Contents, Variable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_CHARACTERS, _FEWEST_SAMPLE_LINES = 1 << 18, 12
# A spreadsheet's error, such as #N/A or #DIV/0!, is a cell and not a comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*[,;\t]))")
Row = tuple[int, list[str]]  # the line's number, and its cells


def encoding_of(head: bytes) -> str | None:
    """None for what is not text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.8 * len(zeros) > 0 and 0 not in others:
            return encoding
    return None if re.search(rb"[\x00-\x08\x0e-\x19]", head) else "utf-8-sig"


def read(path: Path, encoding: str) -> Contents:
    # Only headers hold letters, so a legacy code page loses nothing that is used.
    with path.open(encoding=encoding, errors="replace") as file:
        lines = _filled(enumerate((each.strip("\n\x1a") for each in file), 1), path)
        first = _first_lines(lines)
        delimiter = _delimiter([line for _, line in first[len(first) // 2 :]])
        layout = layout_of([_cells(line, delimiter) for _, line in first], [n for n, _ in first])
        if layout.headers == len(first):
            raise ValueError("it is text with no rows of numbers")
        rows = ((n, _cells(line, delimiter)) for n, line in chain(first[layout.headers :], lines))
        return {"table": _table(rows, layout, delimiter)}


def _filled(lines: Iterator[tuple[int, str]], path: Path) -> Iterator[tuple[int, str]]:
    """A row of empty cells amid the numbers is a spreadsheet's spacing, or pandas' row of NaN."""
    begun, empty, warned = False, 0, False
    for number, line in lines:
        if not line.strip(' \t,;"\ufeff\xa0'):
            empty = empty or number * (begun and "," in line)
        elif not _COMMENT.match(line):
            if empty and not warned:
                text = f"{path}: line {empty} has only empty cells, and is skipped"
                warnings.warn(text + "; if it is a row of the channel, write NaN", stacklevel=1)
                warned = True
            begun = begun or number_in(line.rpartition(",")[2]) is not None
            yield number, line


def _first_lines(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    """Enough to see the layout by."""
    first, size = [], 0
    for each in lines:
        first.append(each)
        size += len(each[1])
        if size > _SAMPLE_CHARACTERS and len(first) >= _FEWEST_SAMPLE_LINES:
            break
    return first


def _table(rows: Iterator[Row], layout: Layout, delimiter: str | None) -> Variable:
    spool, count, width = Spool(), 0, 0
    imaginary, separators, totals = False, Separators(delimiter), Totals()
    for number, cells in rows:
        if any(cells[: layout.margin]):
            raise ValueError(f"line {number} has a value left of the first column")
        values = cells[layout.margin + layout.labels :]
        if layout.width and (values or cells[-1].isalnum()):  # pandas writes nothing for NaN
            values = [cell or "nan" for cell in values + [""] * (layout.width - len(values))]
        separators.note(number, values)
        count, width = count + 1, width or len(values)
        numbers = _numbers((number, values), width, layout.labels)
        totals.note(number, cells[layout.margin :][: layout.labels], numbers)
        spool.write(numbers.tobytes())
        imaginary = imaginary or any(map(is_imaginary, values))
    separators.finish()
    totals.finish()
    table = spool.variable(0, (count, width), complex)
    if imaginary:
        return replace(table, matlab=True)
    return replace(
        table, dtype=np.dtype(float), read=lambda index: table.read(index).real, matlab=True
    )


def _delimiter(lines: list[str]) -> str | None:
    """None is white space."""
    bare = [re.sub(r'"[^"]*"', "", line).strip() for line in lines]
    for delimiter in ";\t|,":
        if bare and all(delimiter in line for line in bare):
            return delimiter
    return next((each for each in ";\t|," if any(each in line for line in bare)), None)


def _cells(line: str, delimiter: str | None) -> list[str]:
    """Without the empty ones at the end, which spreadsheets leave."""
    if delimiter is None:
        # MATLAB prints "1 + 2i", in which the spaces part nothing.
        return re.sub(r" ([-+]) ", r"\1", " ".join(line.split())).replace('"', "").split()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _numbers(row: Row, width: int, labels: int) -> Array:
    number, cells = row
    values = [number_in(cell) for cell in cells]
    if None in values:
        column = values.index(None)
        why = "which is not a number; the file must hold one matrix, with NaN for a missing value"
        if is_two_numbers(cells[column]):
            why = "which may be two numbers, or one with a space between its thousands"
        raise ValueError(
            f"line {number}, column {labels + column + 1} has {cells[column][:40]!r}, {why}"
        )
    if len(values) != width or not width:
        raise ValueError(f"line {number} has {len(values)} values but the first row has {width}")
    return np.array(values, complex)
