"""Refuses a table whose cells are all numbers, but may not mean what they seem to."""

import re

import numpy as np

from .._memory import Array

_SUMMARY = re.compile(
    r"\W*(grand )?(totals?|sum|summe|gesamt|all|mean|average|avg|median|std|min|max)\W*", re.I
)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_LONG = re.compile(r"(?<![\d.,])\d{4}")
_ADVICE = "save it without thousands separators, and with a decimal point"
_ROUNDING = 1e-5


def is_summary(label: str) -> bool:
    return _SUMMARY.fullmatch(label) is not None


class Separators:
    """A comma or a point before three digits may part thousands, unless other cells rule it out."""

    def __init__(self, delimiter: str | None) -> None:
        self._semicolons, self._cells, self._marked = delimiter == ";", 0, 0
        self._first: dict[str, tuple[int, str]] = {}  # by mark: the line and the cell
        self._decimal = False

    def note(self, line: int, cells: list[str]) -> None:
        for mark in {",", "."} - self._first.keys():
            if cell := next((each for each in cells if mark in each), None):
                self._first[mark] = line, cell
        if len(self._first) > 1:
            line, cell = self._first["."]
            raise ValueError(
                f"line {line} has {cell[:40]!r} in a file with decimal commas, so a point or comma "
                f"may part thousands; {_ADVICE}"
            )
        if not self._decimal:
            marked = [each for each in cells if "," in each or "." in each]
            self._cells, self._marked = self._cells + len(cells), self._marked + len(marked)
            self._decimal = not all(map(_GROUPED.fullmatch, marked)) or any(
                map(_LONG.search, cells)
            )

    def finish(self) -> None:
        """Semicolons go with decimal commas, which would then be in most cells."""
        for mark, (line, cell) in () if self._decimal else self._first.items():
            if 2 * self._marked < self._cells if self._semicolons else mark == ",":
                raise ValueError(
                    f"line {line} has {cell!r}, which may mean {cell.replace(mark, '')} or a "
                    f"number with three decimals, and no other cell shows which; {_ADVICE}"
                )


class Totals:
    """A last row or column that sums up the others is no user and no antenna."""

    def __init__(self) -> None:
        self._count, self._line, self._across = 0, 0, True
        self._sum = self._sizes = self._last = np.zeros(1)

    def note(self, line: int, labels: list[str], values: Array) -> None:
        if label := next(filter(is_summary, labels), None):
            raise ValueError(
                f"line {line} is labelled {label!r}, so it sums up other rows and is no part of "
                "the channel; delete it"
            )
        known = np.nan_to_num(values)
        self._sum, self._sizes = self._sum + self._last, self._sizes + abs(self._last)
        self._count, self._line, self._last = self._count + 1, line, known
        self._across = self._across and _is_sum(known[-1], known[:-1].sum(), abs(known[:-1]).sum())

    def finish(self) -> None:
        """With fewer than three rows and columns beside it, that could be chance."""
        if min(others := self._count - 1, len(self._last)) >= 3 and self._last.any():
            for word, count in {"sum": 1, "mean": others}.items():
                # The mean of rows that are all alike is another such row.
                alike = count > 1 and _is_sum(self._sizes, abs(self._sum), self._sizes)
                if _is_sum(count * self._last, self._sum, self._sizes) and not alike:
                    raise ValueError(
                        f"line {self._line} is the {word} of the rows above it, so it seems to be "
                        "no part of the channel; delete it, or else move it up"
                    )
        if min(self._count, len(self._last) - 1) >= 3 and self._across and self._sizes.any():
            raise ValueError(
                "the last column is the sum of the others, so it seems to be no part of the "
                "channel; delete it, or else move it to the left"
            )


def _is_sum(found: Array, wanted: Array, sizes: Array) -> bool:
    return bool((abs(found - wanted) <= _ROUNDING * sizes).all())
