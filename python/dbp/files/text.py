"""A matrix in CSV, as MATLAB, NumPy and spreadsheets write it."""

import codecs
import csv
import re
from pathlib import Path

import numpy as np

from .._memory import require_memory
from .variable import Contents, in_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER_LIKE = re.compile(r"[\s\"'(]*[-+−]?[.,]?\d[\d\s.,eE+\-−()]*[ij]?\W*")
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
    require_memory(20 * path.stat().st_size, "it", "save it as .npy or HDF5")
    # Only headers hold letters, so a legacy code page loses nothing that is used.
    content = path.read_bytes().decode(encoding, "replace").strip("\x1a")
    lines = [
        (number, line)
        for number, line in enumerate(content.splitlines(), 1)
        if line.strip(' \t,;"\ufeff\xa0') and not _COMMENT.match(line)
    ]
    delimiter = _delimiter([line for _, line in lines[len(lines) // 2 :]])
    rows = _without_headers(_trimmed([(number, _cells(line, delimiter)) for number, line in lines]))
    if not rows:
        raise ValueError("it is text with no rows of numbers")
    if any("," in cell for _, cells in rows for cell in cells):
        _refuse_thousands(rows)
    values = np.array([_numbers(row, len(rows[0][1])) for row in rows])
    imaginary = any(
        cell.rstrip(") ").endswith(tuple("ijIJ")) for _, cells in rows for cell in cells
    )
    return {"table": in_memory(values if imaginary else values.real, matlab=True)}


def _delimiter(lines: list[str]) -> str | None:
    """None is white space."""
    bare = [re.sub(r'"[^"]*"', "", line).strip() for line in lines]
    for delimiter in ";\t|,":
        if bare and all(delimiter in line for line in bare):
            return delimiter
    return next((each for each in ";\t|," if any(each in line for line in bare)), None)


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        # MATLAB prints "1 + 2i", in which the spaces part nothing.
        return re.sub(r"\s+([-+])\s+", r"\1", line).replace('"', "").split()
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _trimmed(rows: list[Row]) -> list[Row]:
    """Without the empty columns that spreadsheets leave on either side."""
    margin = min(
        (next((i for i, cell in enumerate(cells) if cell), 0) for _, cells in rows), default=0
    )
    for _, cells in rows:
        del cells[:margin]
        while cells and not cells[-1]:
            cells.pop()
    return rows


def _without_headers(rows: list[Row]) -> list[Row]:
    """A leading row goes only if it cannot be a row of data with a slip in it."""
    width = len(rows[-1][1]) if rows else 0
    for start, (_, cells) in enumerate(rows):
        numeric = [
            _number(cell) is not None or bool(_NUMBER_LIKE.fullmatch(cell)) for cell in cells
        ]
        title = len(cells) != width and cells and not numeric[0]
        counts = cells in ([str(first + i) for i in range(len(cells))] for first in (0, 1))
        numbered = counts and width > 1 and not all(map(str.isdigit, rows[-1][1]))
        if (
            any(numeric)
            and not title
            and not (numbered and "j" in rows[-1][1][0].replace("i", "j"))
        ):
            return rows[start:]
    return []


def _refuse_thousands(rows: list[Row]) -> None:
    for number, cells in rows:
        for cell in cells:
            if "." in cell:
                raise ValueError(
                    f"line {number} has {cell!r} in a file with decimal commas, "
                    "so a point or comma may part thousands; save it without thousands separators"
                )


def _number(cell: str) -> complex | None:
    text = re.sub(r"\s", "", cell).lower().replace("−", "-").replace(",", ".").replace("+-", "-")
    if text.startswith("(") and not text.endswith(("i)", "j)")):
        return None  # a spreadsheet may mean a negative number
    try:
        return None if "_" in text else complex(re.sub(r"\*?i(\)?)$", r"j\1", text))
    except ValueError:
        return None


def _numbers(row: Row, width: int) -> list[complex | None]:
    number, cells = row
    values = [_number(cell) for cell in cells]
    if None in values:
        column = values.index(None)
        raise ValueError(
            f"line {number}, column {column + 1} has {cells[column][:40]!r}, "
            "which is not a number; the file must hold one matrix, with NaN for a missing value"
        )
    if len(values) != width:
        raise ValueError(f"line {number} has {len(values)} values but the first row has {width}")
    return values
