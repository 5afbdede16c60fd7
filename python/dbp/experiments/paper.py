"""The experiment of the paper's Fig. 2, and the figures of its authors."""

import csv
from importlib.resources import files
from typing import Any, NamedTuple

from .sweep.statistics import Row


class Configuration(NamedTuple):
    antennas: int
    clusters: int
    pd_ms: float  # on one Tesla V100 for each cluster
    fd_ms: float


PANELS = {
    "a": Configuration(256, 2, 0.879, 0.789),
    "b": Configuration(256, 4, 0.678, 0.571),
    "c": Configuration(256, 8, 0.607, 0.472),
    "d": Configuration(64, 2, 0.532, 0.441),
    "e": Configuration(128, 4, 0.559, 0.451),
    "f": Configuration(256, 8, 0.607, 0.472),
}
CONFIGURATIONS = list(dict.fromkeys(PANELS.values()))
SETTINGS: dict[str, Any] = {
    "users": 16,
    "modulation": "64qam",
    "symbols": 10,
    "tau": 0.125,
    "csi": "perfect",
}
MAX_BITS = 3_400_000  # 4,000 channels, four times the authors' number


def authors_rows(configuration: Configuration) -> list[Row]:
    lines = (files(__package__) / "paper_ber.csv").read_text().splitlines()
    return [
        {"method": row["method"], "snr_db": float(row["snr_db"]), "ber": float(row["ber"])}
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
        if (int(row["antennas"]), int(row["clusters"])) == configuration[:2]
    ]
