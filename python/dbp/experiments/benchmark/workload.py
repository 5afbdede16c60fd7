"""The slots that all contenders precode, the answer that they must give, and what that costs."""

import itertools
import platform
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ... import __version__
from ..._memory import Array, require_memory
from ..._random import Draw, gaussian
from ...algorithms.arrays.equalize import equalize
from ...algorithms.whole_array import precode_array
from ...backends.array import ArrayBackend
from ...backends.base import Backend
from ...model.cell import Cell, port
from ...model.settings import Settings

FORMAT_VERSION = 1
TIMED_EQUALIZERS = ("pd-mmse", "fd-mmse")
SECONDS_PER_ROUND = 0.08
POOL_BYTES = 160 << 20  # beyond any cache, so that each slot comes from memory
_LARGEST_POOL = 64
_USUAL_GROUP = 12
_CHECKED_SUBCARRIERS = 24
_TOLERANCE = 1e-3


@dataclass
class Contender:
    method: str
    name: str
    kind: str  # kernel, stage, flowgraph, peer or published
    time_round: Callable[[], list[float]]  # seconds for each slot
    cost: tuple[float, float] | None = None  # operations and bytes
    seconds: list[float] = field(default_factory=list)


class Workload:
    def __init__(self, cell: Cell) -> None:
        self.cell, self.group = cell, cell.group if cell.group > 1 else _USUAL_GROUP
        shape = port(cell, "channel").shape
        slot_bytes = port(cell, "channel").slot_bytes + port(cell, "antennas").slot_bytes
        self.slots = min(_LARGEST_POOL, max(2, -(-POOL_BYTES // slot_bytes)))
        require_memory((6 * self.slots + 8) * slot_bytes, "this benchmark", "use a smaller cell")
        self._shape = shape

    def fill(self) -> None:
        cell = self.cell
        self.channels = [gaussian(slot, Draw.FADING, self._shape, 0) for slot in range(self.slots)]
        self.symbols = gaussian(0, Draw.SYMBOLS, port(cell, "symbols").shape, 0)

    @cached_property
    def heard(self) -> list[Array]:
        """Any samples are the uplink of some symbols and noise."""
        shape = port(self.cell, "heard").shape
        return [gaussian(slot, Draw.UPLINK_DATA_NOISE, shape, 0) for slot in range(self.slots)]

    def expected(self, method: str, group: int = 1, allocation: str = "mse") -> Array:
        """The first slot's first subcarriers, by the array code."""
        band = min(self.cell.subcarriers, _CHECKED_SUBCARRIERS * group)
        backend, s = ArrayBackend(), self.symbols[..., :band].copy()
        h = backend.empty((*self._shape[:2], -(-band // group)))
        backend.average(self.channels[0][..., :band], group, h)
        if method in TIMED_EQUALIZERS:
            y = self.heard[0][..., :band]
            return equalize(h, y, method, self.cell.sizes, backend="numpy", group=group).s
        x = backend.empty((len(s), self.cell.antennas, band))
        precode_array(
            backend, Settings(method, group=group, allocation=allocation), self.cell.sizes, h, s, x
        )
        return x

    def cost(self, method: str, group: int = 1) -> tuple[float, float]:
        """The real operations and the bytes that a method cannot avoid, with Hermitian symmetry.

        With a `group`, it is given the groups' channels.
        """
        cell = replace(self.cell, group=group)
        users, symbols = cell.users, cell.symbols
        each_subcarrier, each_group = 8 * symbols * users * cell.antennas, 0
        for size in cell.sizes if method in ("fd-wf", "admm", "fd-mmse") else [cell.antennas]:
            if method == "mrt":
                each_group += 4 * users * size
                continue
            order = users if method == "admm" else min(users, size)
            applications = Settings().iterations if method == "admm" else 1
            each_group += 4 * order * users * size + 4 * order**3
            each_subcarrier += 8 * symbols * order**2 * applications
        moved = sum(port(cell, kind).slot_bytes for kind in ("estimate", "symbols", "antennas"))
        return each_subcarrier * cell.subcarriers + each_group * cell.groups, moved


def check(name: str, found: Array, expected: Array) -> None:
    error = np.linalg.norm(found[..., : expected.shape[-1]] - expected) / np.linalg.norm(expected)
    if not error < _TOLERANCE:
        raise RuntimeError(f"{name} gave a wrong result, with a relative error of {error:.2g}")


def timer(step: Callable[[int], object], slots: int) -> Callable[[], list[float]]:
    """Times `step` on the pool's slots in turn."""
    turns = itertools.cycle(range(slots))

    def time_round() -> list[float]:
        seconds: list[float] = []
        while len(seconds) < 4 or sum(seconds) < SECONDS_PER_ROUND:
            slot, started = next(turns), time.perf_counter()
            step(slot)
            seconds.append(time.perf_counter() - started)
        return seconds[1:]  # the first call woke the threads

    return time_round


def machine(backend: Backend) -> dict[str, str]:
    return {"gr_dbp": __version__, "processor": _processor(), "backend": backend.description()}


def _processor() -> str:
    with suppress(OSError):
        if name := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return name[1]
    return platform.machine()
