"""Text for a terminal."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .._parameters import METHODS

STANDARD_OUTPUT = "-"


def print_pairs(pairs: Iterable[tuple[str, str]]) -> None:
    pairs = list(pairs)
    width = max(len(label) for label, _ in pairs)
    for label, text in pairs:
        print(f"{label:<{width}}  {text}" if width else text)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first column is set to the left, and the others to the right. One cell is a heading."""
    full = [row for row in rows if len(row) > 1]
    widths = [max(map(len, column)) for column in zip(*full, strict=True)]
    for first, *others in rows:
        cells = (cell.rjust(width) for cell, width in zip(others, widths[1:], strict=False))
        print("  ".join([first.ljust(widths[0]), *cells]).rstrip())


def with_prefix(value: float, unit: str) -> str:
    for factor, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= 0.9995 * factor:
            return f"{value / factor:.3g} {prefix}{unit}"
    return f"{value:.3g} {unit}"


def describe_array(users: int, sizes: Sequence[int]) -> str:
    split = (
        f"{len(sizes)} x {sizes[0]}"
        if len(set(sizes)) == 1
        else " + ".join(map(str, sizes[:8])) + " + ..." * (len(sizes) > 8)
    )
    return f"{users} users, {sum(sizes)} antennas ({split})"


def describe_channel(name: str | Sequence[str], report: dict[str, Any]) -> str:
    """`report` is a file's, and empty for a model."""
    if not report:
        return str(name)
    from ..files.usable import describe_left_out

    text = Path(name).name if isinstance(name, str) else f"{len(name)} files"
    text += f", scaled by {report['channel_scale']:.3g} to unit mean power"
    return "; ".join(filter(None, [text, describe_left_out(report)]))


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def split_names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",")))


def method_names(text: str, known: Sequence[str] = METHODS) -> list[str]:
    names = split_names(text)
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"method is {unknown[0]!r} but must be one of {', '.join(known)}")
    return names
