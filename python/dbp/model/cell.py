"""The dimensions that all blocks of a flowgraph share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._parameters import P, check_fields
from .constellation import Constellation, Labelling
from .partition import antenna_slices, cluster_sizes
from .ports import Port
from .settings import group_count, triangle


@dataclass(frozen=True)
class cell:
    """The dimensions of a cell, and where its blocks compute.

    Type them once here, and pass the cell to every block. With beta = pilot, the first symbol of
    each slot is the users' pilot.
    """

    users: int = P.users.default
    antennas: int = P.antennas.default
    clusters: int | Sequence[int] = P.clusters.default
    subcarriers: int = P.subcarriers.default
    symbols: int = P.symbols.default
    modulation: str = P.modulation.default
    beta: str = P.beta.default
    symbol_energy: float = P.symbol_energy.default
    group: int = P.group.default
    backend: str = P.backend.default
    device: int | None = P.device.default
    resident: bool = P.resident.default
    slots_per_call: int | None = P.slots_per_call.default

    def __post_init__(self) -> None:
        check_fields(self)
        cluster_sizes(self.antennas, self.clusters)

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        """The number of antennas in each cluster."""
        return cluster_sizes(self.antennas, self.clusters)

    @property
    def groups(self) -> int:
        """The row length of channel estimates and Gram matrices."""
        return group_count(self.subcarriers, self.group)

    def size(self, cluster: int | None) -> int:
        """The number of antennas in a cluster, or in the whole array for None."""
        antennas = antennas_of(self, cluster)
        return int(antennas.stop - antennas.start)

    def _row_length(self, kind: str) -> int:
        """For the ports in GRC."""
        return port(self, str(kind)).shape[-1]


Cell = cell
KINDS = (
    *("channel", "pilots", "estimate", "gram", "symbols", "whitened", "antennas"),
    *("energy", "gains", "load", "factor", "state", "consensus", "unscaled", "power"),
    *("received", "gain", "estimates", "labels"),
    *("heard", "matched", "weighted", "sinr"),
)


def antennas_of(cell: Cell, cluster: int | None) -> slice:
    if not isinstance(cell, Cell):
        raise ValueError(f"cell is {cell!r} but must be a dbp.cell")
    index = P.cluster(cluster)
    if index is None:
        return slice(0, cell.antennas)
    if index >= len(cell.sizes):
        raise ValueError(f"cluster is {index} but the cell has clusters 0 to {len(cell.sizes) - 1}")
    return antenna_slices(cell.sizes)[index]


def constellation_of(cell: Cell) -> Constellation:
    return Constellation(cell.modulation, cell.symbol_energy)


def labelling_of(cell: Cell) -> Labelling:
    return Labelling(constellation_of(cell), cell.beta == "pilot")


def first_data_symbol(cell: Cell) -> int:
    if cell.beta == "pilot" and cell.symbols == 1:
        raise ValueError("symbols is 1, which the pilot takes; use 2 or more, or beta known")
    return int(cell.beta == "pilot")


def port(cell: Cell, kind: str, cluster: int | None = None, pilot_symbols: int = 0) -> Port:
    """Every stream's layout. A cluster's own streams name its antennas, to catch crossed wires."""
    own = antennas_of(cell, cluster)
    users, symbols, size = cell.users, cell.symbols, own.stop - own.start
    band, groups = cell.subcarriers, cell.groups
    per_cluster = {
        "channel": (users, size, band),
        "estimate": (users, size, groups),
        "pilots": (pilot_symbols or users, size, band),
        "antennas": (symbols, size, band),
        "heard": (symbols, size, band),
        "unscaled": (symbols, size, band),
        "factor": (2, users, users, groups),
        "state": (2, symbols, users, band),
    }
    resident = cell.resident and kind in ("estimate", "gram", "whitened", "factor", "state")
    if kind in per_cluster:
        name = "channel" if kind == "estimate" and cell.group == 1 else kind
        return Port(
            f"{name}[{own.start}:{own.stop}]", per_cluster[kind], resident=resident, cluster=cluster
        )
    real = {"energy": groups, "power": band, "gains": users, "load": 1}
    if kind in real:
        return Port(kind, (real[kind],), np.float64, cluster=cluster)
    shapes = {
        "gram": (triangle(users), groups),
        "gain": (users, band),
        "sinr": (users, band),
        "weighted": (symbols + 1, users, band),  # the last of which are the SINRs
    }
    dtype = {"labels": np.uint8, "sinr": np.float32}.get(kind, np.complex64)
    return Port(kind, shapes.get(kind, (symbols, users, band)), dtype, resident, cluster=cluster)
