"""Finds the numbers in a table: below its titles and headers, and right of its rows' labels."""

import re
from itertools import takewhile
from typing import NamedTuple

_NUMBER_LIKE = re.compile(r"[\s\"'(]*[-+−]?[.,]?\d[\d\s.,eE+\-−()]*[ij]?\W*")
_LONGEST_SLIP = 100  # characters, beyond which the pattern above is slow
_FEWEST_COUNTED = 3  # real numbers that count up, from which they are taken for labels
Rows = list[list[str]]


class Layout(NamedTuple):
    headers: int  # rows
    margin: int  # empty columns on the left
    labels: int  # columns after those, such as the index of pandas
    width: int = 0  # of the values, if a header and labels show it to be from pandas


def number_in(cell: str) -> complex | None:
    text = "".join(cell.split()).lower().replace("−", "-").replace(",", ".").replace("+-", "-")
    if text.startswith("(") and not text.endswith(("i)", "j)")):
        return None  # a spreadsheet may mean a negative number
    try:
        return None if "_" in text else complex(re.sub(r"\*?i(\)?)$", r"j\1", text))
    except ValueError:
        return None


def is_imaginary(cell: str) -> bool:
    return cell.rstrip(") ").endswith(("i", "j", "I", "J"))


def layout_of(rows: Rows) -> Layout:
    margin = min((_leading(cells, "") for cells in rows), default=0)
    rows = [cells[margin:] for cells in rows]
    start = next((i for i, cells in enumerate(rows) if not _is_header(cells, rows[-1])), len(rows))
    if start == len(rows):
        return Layout(start, margin, 0)
    header = rows[start - 1] if start and len(rows[start - 1]) >= len(rows[start]) - 1 else []
    data = rows[start:]
    # A title may stand further left than the table.
    indent = min(_leading(cells, "") for cells in data)
    labels = _label_columns(header[indent:], [cells[indent:] for cells in data])
    width = len(header) - indent - labels if labels and len(header) >= len(data[0]) else 0
    return Layout(start, margin + indent, labels, width)


def _leading(cells: list[str], *empty: str) -> int:
    return len(list(takewhile(lambda cell: cell in empty, cells)))


def _is_numeric(cell: str) -> bool:
    """It is a number, or one with a slip in it."""
    like = len(cell) < _LONGEST_SLIP and _NUMBER_LIKE.fullmatch(cell)
    return bool(like) or number_in(cell) is not None


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _names_before_count(cells: list[str]) -> int | None:
    """pandas heads its columns 0, 1, 2 …, after the index's name or an empty cell."""
    names = len(list(takewhile(lambda cell: not _is_numeric(cell), cells)))
    return names if names < len(cells) and _counts(cells[names:]) else None


def _is_header(cells: list[str], last: list[str]) -> bool:
    """Only if it cannot be a row of data with a slip in it."""
    if not any(map(_is_numeric, cells)):
        return True
    if cells is last:
        return False
    if len(cells) != len(last) and not _is_numeric(cells[0]):
        return True
    values = last[len(last) // 2 :]
    if cells[0] == "" and last[0] and (is_imaginary(last[-1]) or _counts(cells[1:])):
        return not any(map(is_imaginary, cells))  # an empty corner, above the labels
    names = _names_before_count(cells)
    if names is None or any(map(str.isdigit, values)) or cells[0].startswith("#"):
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
        cell[:1].isalpha() and not _is_numeric(cell) for cell in firsts
    ):
        return 1
    others = [cell for cells in data for cell in cells[1:]]
    index = all(map(str.isdigit, firsts)) and len(set(firsts)) == len(firsts)
    if not index or any(map(str.isdigit, others)):
        return 0
    if all(map(is_imaginary, others)):
        return int(bool(header) or (len(data) > 1 and _counts(firsts)))
    return int(len(data) >= _FEWEST_COUNTED and (bool(header) or _counts(firsts)))
