"""Finds the numbers in a table: below its titles and headers, and right of its rows' labels."""

import re
from itertools import takewhile
from typing import NamedTuple

from .table_cells import is_imaginary, is_numeric, is_whole
from .table_doubts import is_summary

_LABEL = re.compile(
    r"\W*(users?|ue|ut|rx|row|index|idx|id|no|nr|name|label|slot|time|t|x|y|z|#)"
    r"([ _.-]?(id|index|idx|no|nr))?\W*",
    re.I,
)
_FEWEST_COUNTED = 3  # real numbers that count up, from which they are taken for labels
Rows = list[list[str]]


class Layout(NamedTuple):
    headers: int  # rows
    margin: int  # empty columns on the left
    labels: int  # columns after those, such as the index of pandas
    width: int = 0  # of the values, if a header and labels show it to be from pandas


def layout_of(rows: Rows, lines: list[int]) -> Layout:
    """Raises ValueError if a row or a column could be labels as well as data."""
    margin = min((_leading(cells, "") for cells in rows), default=0)
    rows = [cells[margin:] for cells in rows]
    start = next((i for i, cells in enumerate(rows) if not _is_header(cells, rows[-1])), len(rows))
    if start == len(rows):
        return Layout(start, margin, 0)
    header = rows[start - 1] if start and len(rows[start - 1]) >= len(rows[start]) - 1 else []
    data = rows[start:]
    if not header:
        _refuse_a_counting_row(data, lines[start])
    elif name := next(filter(is_summary, header[1:]), None):
        raise ValueError(
            f"line {lines[start - 1]} names a column {name!r}, so that sums up other columns and "
            "is no part of the channel; delete it"
        )
    # A title may stand further left than the table.
    indent = min(_leading(cells, "") for cells in data)
    names, data = header[indent:], [cells[indent:] for cells in data]
    labels = _label_columns(names, data)
    labels += _named_labels(names, data, labels, lines[start])
    strays = [*filter(_LABEL.fullmatch, names[labels:])]
    if 0 < len(strays) < len(names) - labels:
        raise ValueError(
            f"line {lines[start - 1]} names a column {strays[0]!r} amid the values, so that seems "
            "to hold labels; delete it, or move it to the left"
        )
    width = len(names) - labels if labels and len(names) >= len(data[0]) else 0
    return Layout(start, margin + indent, labels, width)


def _leading(cells: list[str], *empty: str) -> int:
    return len(list(takewhile(lambda cell: cell in empty, cells)))


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _names_before_count(cells: list[str]) -> int | None:
    """pandas heads its columns 0, 1, 2 …, after the index's name or an empty cell."""
    names = len(list(takewhile(lambda cell: not is_numeric(cell), cells)))
    return names if names < len(cells) and _counts(cells[names:]) else None


def _is_header(cells: list[str], last: list[str]) -> bool:
    """Only if it cannot be a row of data with a slip in it."""
    if not any(map(is_numeric, cells)):
        return True
    if cells is last:
        return False
    if len(cells) != len(last) and not is_numeric(cells[0]):
        return True
    values = last[len(last) // 2 :]
    if cells[0] == "" and last[0] and (is_imaginary(last[-1]) or _counts(cells[1:])):
        return not any(map(is_imaginary, cells))  # an empty corner, above the labels
    names = _names_before_count(cells)
    if names and len(cells) > names + 2 and is_numeric(last[-1]) and _LABEL.fullmatch(cells[0]):
        return True
    if names is None or any(map(is_whole, values)) or cells[0].startswith("#"):
        return False
    many = len(cells) >= _FEWEST_COUNTED and len(cells) > names + 1 and cells[names] == "0"
    return many or (len(cells) > 1 and all(map(is_imaginary, values)))


def _label_columns(header: list[str], data: Rows) -> int:
    width, firsts = len(data[0]), [cells[0] if cells else "" for cells in data]
    if len(header) >= width > 1:
        corner = ["" if cell.startswith("Unnamed: ") else cell for cell in header]
        if named := _names_before_count(header) or _leading(corner, ""):
            return min(named, width - 1)
    if width < 2:
        return 0
    if len(data) + bool(header) > 1 and all(
        cell[:1].isalpha() and not is_numeric(cell) for cell in firsts
    ):
        return 1
    others = [cell for cells in data for cell in cells[1:]]
    index = all(map(str.isdigit, firsts)) and len(set(firsts)) == len(firsts)
    if not index or any(map(is_whole, others)):
        return 0
    if all(map(is_imaginary, others)):
        return int(bool(header) or (len(data) > 1 and _counts(firsts)))
    return int(len(data) >= _FEWEST_COUNTED and (bool(header) or _counts(firsts)))


def _named_labels(header: list[str], data: Rows, known: int, line: int) -> int:
    """Further columns on the left whose names, or whose counting, set them apart from the rest."""
    header, data = header[known:], [cells[known:] or [""] for cells in data]
    named = len(header) >= len(data[0]) > 1
    if named and 0 < (count := len([*takewhile(_LABEL.fullmatch, header)])) < len(header):
        return count
    firsts, others = [each[0] for each in data], [cell for each in data for cell in each[1:]]
    if known or not others or any(map(is_imaginary, firsts)):
        return 0
    numbered = [bool(re.search(r"\d", each)) for each in header]
    apart = named and len(header) > 2 and not numbered[0] and all(numbered[1:])
    counting = len(data) >= _FEWEST_COUNTED and _counts(firsts)
    if apart and counting:
        return 1
    if apart:
        raise ValueError(
            f"the column {header[0]!r} above line {line} is not numbered as the others are, so it "
            "may hold labels; name it index if it does, or else give it a number"
        )
    if counting and len(data) > _FEWEST_COUNTED - named and not (named and all(numbered)):
        raise ValueError(
            f"the first column counts the rows from line {line} on, so it may be an index or data; "
            f"delete it if it is an index, or else write its {firsts[0]} as {firsts[0]}.0"
        )
    return 0


def _refuse_a_counting_row(data: Rows, line: int) -> None:
    """Unless the next row counts on, as in a matrix that someone made up."""
    first, fewest = data[0], _FEWEST_COUNTED + (data[0][:1] == ["1"])
    if len(data) > 1 and _counts(first) and not _counts(first + data[1]):
        among_whole = any(map(is_whole, data[1]))
        if len(first) >= fewest - (not among_whole):
            raise ValueError(
                f"line {line} counts the columns, so it may be a header, as pandas writes it, or "
                f"data; delete it if it is a header, or else write its {first[0]} as {first[0]}.0"
            )
