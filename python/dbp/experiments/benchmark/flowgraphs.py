"""Our blocks in running flowgraphs, between sources and sinks that cost next to nothing."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._memory import Array
from ...blocks.cell import Cell, antennas_of, port
from ...blocks.ports import Port
from ...blocks.slot_block import SlotBlock
from ...blocks.supervision import gr
from ...precoding.settings import Settings
from ...station.fabric import Fabric
from ...station.topologies import Topology
from .workload import Contender, Workload, check

_WINDOWS = 4


class Replay(SlotBlock):
    """Fills its buffer once, and from then on only hands the same memory out again."""

    def __init__(self, cell: Cell, stream: Port, pool: Sequence[Array], slots: int) -> None:
        super().__init__(cell, [], [stream], slots=slots)
        self._pool = pool
        self.gateway.set_min_output_buffer(
            0, max(self.gateway.min_output_buffer(0), len(pool) * stream.rows)
        )

    def _begin(self) -> None:
        super()._begin()
        self.filled_after = self.gateway.max_output_buffer(0) // self.out_ports[0].rows + 1

    def process(self, out: Array) -> None:
        if self.slot < self.filled_after:
            out[...] = self._pool[self.slot % len(self._pool)]


class Stopwatch(SlotBlock):
    """Notes when each slot has arrived from all clusters, and keeps the first."""

    def __init__(self, cell: Cell, clusters: Sequence[Any]) -> None:
        super().__init__(cell, [port(cell, "antennas", cluster) for cluster in clusters], [])
        self.times: list[float] = []

    def process(self, *parts: Array) -> None:
        if not self.times:
            self.first = np.concatenate(parts, 1)
        self.times.append(time.perf_counter())


def contenders(work: Workload, methods: Sequence[str]) -> Iterator[Contender]:
    for method in (each for each in methods if each in ("pd-wf", "fd-wf")):
        for name, clusters in (
            ("whole-array block", [None]),
            ("per-cluster flowgraph", range(len(work.cell.sizes))),
        ):
            time_round = partial(
                _time_round, work, method, name, list(clusters), work.expected(method)
            )
            yield Contender(method, name, "flowgraph", time_round)


def _time_round(
    work: Workload, method: str, name: str, clusters: list[Any], expected: Array
) -> list[float]:
    """The time between slots, once every buffer has been written through."""
    cell, top = replace(work.cell, group=1), gr.top_block()
    top.handle_sigint = False
    fabric = Fabric(top, cell, None)
    channels = {
        c: Replay(
            cell, port(cell, "channel", c), [h[:, antennas_of(cell, c)] for h in work.channels], 0
        )
        for c in clusters
    }
    symbols = Replay(cell, port(cell, "symbols"), [work.symbols], 0)
    x = Topology(fabric, Settings(method), channels, symbols).wire()
    stopwatch = fabric.add(Stopwatch(cell, clusters), *x.values())
    # Slots arrive in bunches, so each figure is the mean over a window of them.
    batch = max(block.slots_per_call for block in fabric.blocks)
    window, warm_up = 4 * batch + 4, max(work.slots, 3 * batch) + 4
    for source in (*channels.values(), symbols):
        source.slot_count = 2 * warm_up + _WINDOWS * window
    try:
        top.run()
    except KeyboardInterrupt:
        top.stop()
        top.wait()
        raise
    check(f"{method} {name}", stopwatch.first, expected)
    return list(np.diff(stopwatch.times[warm_up::window][: _WINDOWS + 1]) / window)
