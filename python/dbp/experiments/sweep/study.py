"""The sweeps of one table: one for each value of a parameter that is varied."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ...files.result_table import cell_text
from ...simulation.rates import RATE_KEYS
from ..logbook import Columns, Logbook
from ..team import Team
from .statistics import Row, bound_clean_points
from .sweep import Sweep

_COUNTS = ("snr_db", "ber", "bits", "errors", "channels", "ber_low", "ber_high")
_SIZES = ("users", "antennas", "clusters")
# Columns that were added later follow these, so that a reader who counts columns is not misled.
COLUMNS = Columns(("method", *_COUNTS, *_SIZES), (*_COUNTS, *_SIZES))


@dataclass(eq=False)
class Study:
    """With nothing varied, the only value is None. `rows` grows as the points end."""

    sweeps: dict[Any, Sweep]
    varied: str = ""
    authors: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def __post_init__(self) -> None:
        for value, sweep in self.sweeps.items() if self.varied else ():
            sweep.labels = {"varied": self.varied, "value": value}

    @property
    def first(self) -> Sweep:
        return next(iter(self.sweeps.values()))

    @property
    def error_key(self) -> str:
        """Coded blocks count as wholes."""
        return "bler" if all(each.scenario.coded for each in self.sweeps.values()) else "ber"

    def rows_for(self, value: Any) -> list[Row]:
        return [row for row in self.rows if row.get("value") == value]

    def take_over(self, stored: list[Row]) -> list[Row]:
        """Keeps the points that it would have to measure, and returns the other rows."""
        for value, sweep in self.sweeps.items():
            wanted, settings, others = set(sweep.points), sweep.settings(), []
            for row in stored:
                made_alike = (
                    row["settings"] == settings if row.get("settings") else _fits(row, sweep)
                )
                if made_alike and (point := (str(row.get("method")), row["snr_db"])) in wanted:
                    wanted.remove(point)
                    self._keep(value, _completed(row) | sweep.labels)
                else:
                    others.append(row)
            stored = others
        return stored

    def run(self, on_row: Callable[[Row], None], team: Team) -> None:
        def keep(value: Any, row: Row) -> None:
            self._keep(value, row)
            on_row(row)

        for value, sweep in self.sweeps.items():
            done = {(row["method"], row["snr_db"]) for row in self.rows_for(value)}
            sweep.run(partial(keep, value), team, done)

    def _keep(self, value: Any, row: Row) -> None:
        self.rows.append(row)
        self.rows.sort(key=self._place)
        bound_clean_points(self.rows_for(value))

    def _place(self, row: Row) -> tuple[int, int, float]:
        method = list(self.first.methods).index(row["method"])
        return list(self.sweeps).index(row.get("value")), method, row["snr_db"]


def go_on_with(book: Logbook, studies: Sequence[Study], team: Team) -> None:
    """Raises ValueError if the table or another rank has other settings."""
    sweeps = [sweep for study in studies for sweep in study.sweeps.values()]
    settings = [sweep.settings() for sweep in sweeps]
    team.agree({"number of sweeps": len(sweeps)})
    for sweep, own in zip(sweeps, settings, strict=True):
        team.agree(own | {"methods and SNRs": sweep.points})
    for row in book.stored:
        if row.get("settings"):
            book.require_settings(row, settings)
        elif not any(_fits(row, sweep) for sweep in sweeps):
            raise ValueError(f"cannot go on with {book.path}: it is for another cell or direction")
    if not all(row.get("settings") for row in book.stored):
        warnings.warn(
            f"{book.path} has points without settings, from an earlier release. They are kept as "
            "they are, and it is for you to know that they go with these settings",
            stacklevel=2,
        )
    for study in studies:
        book.stored = study.take_over(book.stored)


def _fits(row: Row, sweep: Sweep) -> bool:
    """As far as a row without settings can tell."""
    cell, uplink = sweep.cell, row.get("direction") == "uplink"
    same_value = cell_text(row.get("value")) == cell_text(sweep.labels.get("value"))
    same_cell = [row[key] for key in _SIZES] == [cell.users, cell.antennas, len(cell.sizes)]
    return (
        same_value
        and same_cell
        and (uplink, False) == (sweep.scenario.uplink, sweep.scenario.coded)
    )


def _completed(row: Row) -> Row:
    """The first tables had no rates."""
    return row | {key: None for key in (*RATE_KEYS, "channels_used") if key not in row}
