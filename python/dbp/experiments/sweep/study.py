"""The sweeps of one table: one for each value of a parameter that is varied."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from .statistics import Row
from .sweep import Sweep


@dataclass(eq=False)
class Study:
    """With nothing varied, the only value is None. `rows` grows as the points end."""

    sweeps: dict[Any, Sweep]
    varied: str = ""
    authors: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    @property
    def first(self) -> Sweep:
        return next(iter(self.sweeps.values()))

    def rows_for(self, value: Any) -> list[Row]:
        return [row for row in self.rows if row.get("value") == value]

    def run(self) -> None:
        for value, sweep in self.sweeps.items():
            sweep.run(partial(self._keep, value))

    def _keep(self, value: Any, row: Row) -> None:
        cell = self.sweeps[value].cell
        row = {**row, "users": cell.users, "antennas": cell.antennas, "clusters": len(cell.sizes)}
        if self.first.scenario.uplink:
            row["direction"] = "uplink"
        if self.varied:
            row |= {"varied": self.varied, "value": value}
        self.rows.append(row)
        self.rows.sort(key=self._place)

    def _place(self, row: Row) -> tuple[int, int, float]:
        method = list(self.first.methods).index(row["method"])
        return list(self.sweeps).index(row.get("value")), method, row["snr_db"]
