"""An experiment's rows as CSV or JSON, written whole and read back exactly."""

import csv
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO, TypeAlias

from .saving import replacing
from .strict_json import to_json

Row: TypeAlias = dict[str, Any]
TABLE_FORMAT_VERSION = 1
TABLE_SUFFIXES = (".csv", ".json")
_TEXTS = ("method", "direction", "varied", "value", "version", "allocation")
_LISTS = ("user_sinr_db", "rate_quantiles", "se_")
_LONGEST_CELL = 1 << 30


def as_json(rows: Sequence[Row]) -> str:
    return to_json({"format_version": TABLE_FORMAT_VERSION, "rows": rows})


def write_csv(file: TextIO, rows: Sequence[Row], first: Sequence[str]) -> None:
    """The columns `first` lead, and the format's version follows them."""
    keys = (key for row in sorted(rows, key=len, reverse=True) for key in row)
    names = dict.fromkeys([*first, "format_version", *keys])
    writer = csv.DictWriter(file, names, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        cells = {key: cell_text(value) for key, value in row.items()}
        writer.writerow(cells | {"format_version": TABLE_FORMAT_VERSION})


def save_table(
    path: Path,
    rows: Sequence[Row],
    first: Sequence[str],
    json_form: bool,
    kept_as: Path | None = None,
) -> None:
    with (
        replacing(path, kept_as) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(as_json(rows) + "\n") if json_form else write_csv(file, rows, first)


def cell_text(value: Any) -> str:
    if isinstance(value, dict):
        return to_json(value)
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value)


def load_table(path: Path, numbers: Sequence[str]) -> list[Row]:
    """Each row must have these `numbers`. Raises ValueError for any other file."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = _json_rows(file) if path.suffix.lower() == ".json" else _csv_rows(file)
        for line, row in enumerate(rows, 1):
            if (version := row.pop("format_version", None)) != TABLE_FORMAT_VERSION:
                raise ValueError(f"its format_version is {version}, and not {TABLE_FORMAT_VERSION}")
            for key in numbers:
                if not isinstance(row.get(key), int | float):
                    raise ValueError(f"row {line} has no number as its {key}")
            if not isinstance(row.get("settings") or {}, dict):
                raise ValueError(f"row {line} has settings that are no object")
    except (OSError, ValueError, TypeError, KeyError, AttributeError, csv.Error) as error:
        raise ValueError(f"{path} is no table to go on with: {error}") from error
    return rows


def _json_rows(file: TextIO) -> list[Row]:
    table = json.load(file)
    for row in table["rows"]:
        if sinrs := row.get("user_sinr_db"):  # JSON has no infinity
            row["user_sinr_db"] = [-math.inf if each is None else each for each in sinrs]
    return [row | {"format_version": table["format_version"]} for row in table["rows"]]


def _csv_rows(file: TextIO) -> list[Row]:
    csv.field_size_limit(_LONGEST_CELL)
    rows = [row for row in csv.DictReader(file, strict=True) if any(row.values())]
    for line, row in enumerate(rows, 1):
        if None in row or None in row.values():
            raise ValueError(f"row {line} has not as many cells as the header")
    return [{key: _value(key, text) for key, text in row.items()} for row in rows]


def _value(key: str, text: str) -> Any:
    if not text or key in _TEXTS:
        return text or None
    if key.startswith(_LISTS):
        return [float(word) for word in text.split()]
    if text.startswith("{"):
        return json.loads(text)
    try:
        return int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        raise ValueError(f"{text!r:.30} is no number, in the column {key}") from None
