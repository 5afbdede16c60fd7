"""Keeps each finished row of an experiment on disk, and gives them back to a run that goes on."""

import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..files.result_table import TABLE_SUFFIXES, Row, load_table, save_table
from ..files.saving import check_writable
from ..files.strict_json import to_json
from .team import Team


class Columns(NamedTuple):
    first: Sequence[str]  # in a CSV file
    numbers: Sequence[str]  # which every row has


class Logbook:
    """`stored` are the rows that the table had, until an experiment takes them over."""

    def __init__(
        self,
        columns: Columns,
        team: Team,
        output: str | os.PathLike[str] | None = None,
        resume: bool = False,
        copy: Path | None = None,
    ) -> None:
        """`copy` takes the same rows as CSV. Without an `output`, it is the one to go on with."""
        if resume and not (output or copy):
            raise ValueError("resume goes on with a table, so name that as the output")
        self._columns, self._team, self._copy = columns, team, copy
        self._output = Path(output) if output else None
        self._replaces = not resume
        self.path = self._output or copy
        self.stored: list[Row] = team.from_root(lambda: self._open(resume))

    def save(self, rows: Sequence[Row]) -> None:
        """With those that nobody has taken over."""
        if not self._team.is_root:
            return
        rows, old = [*rows, *self.stored], None
        if output := self._output:
            if self._replaces and output.exists():
                old = output.with_name(f"{output.name}.old")
            save_table(output, rows, self._columns.first, output.suffix.lower() == ".json", old)
        if old:
            warnings.warn(f"the earlier table is now {old}; resume goes on with one", stacklevel=2)
        self._replaces = False
        if self._copy:
            save_table(self._copy, rows, self._columns.first, False)

    def require_settings(self, row: Row, candidates: Sequence[dict[str, Any]]) -> None:
        """Raises ValueError unless the row was made with one of them."""
        theirs = row.get("settings") or {}
        differences = [
            [
                (key, theirs.get(key), ours.get(key))
                for key in {**theirs, **ours}
                if theirs.get(key) != ours.get(key)
            ]
            for ours in candidates
        ]
        if nearest := min(differences, key=len):
            key, then, now = nearest[0]
            raise ValueError(
                f"cannot go on with {self.path}: it was made with {key} {then}, and this run has "
                f"{now}; give the same settings, or another output"
            )

    def _open(self, resume: bool) -> list[Row]:
        if self._output:
            check_writable(self._output, TABLE_SUFFIXES)
        if not (resume and self.path and self.path.exists() and self.path.stat().st_size):
            return []
        return load_table(self.path, self._columns.numbers)


def as_stored(settings: dict[str, Any]) -> dict[str, Any]:
    """As they come back from a file."""
    return json.loads(to_json(settings))
