"""Our blocks in running flowgraphs, between sources and sinks that cost next to nothing."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._memory import Array
from ...adapters.clusters.clusters import pd_cluster
from ...adapters.clusters.fabric import Fabric
from ...adapters.clusters.pd import whitener
from ...adapters.clusters.topologies import Streams, wire_downlink, wire_uplink
from ...adapters.runtime.flowgraphs import (
    new_flowgraph,
    null_sink,
    running,
    vector_sink,
)
from ...adapters.simulation.replay import Replay
from ...model.cell import Cell, antennas_of, port
from ...model.ports import Port
from ...model.settings import Settings
from ...model.uplink_settings import UplinkSettings
from .workload import SECONDS_PER_ROUND, TIMED_EQUALIZERS, Contender, Workload, check

_WINDOWS = 4
_POLL_SECONDS = 2e-4
_HELD_SLOTS = 8  # or more, so that a source is seldom called
Wiring = Callable[[Fabric, str, Streams, Any], Streams]


def contenders(work: Workload, methods: Sequence[str]) -> Iterator[Contender]:
    each = list(range(len(work.cell.sizes)))
    for method in (name for name in methods if name in ("pd-wf", "fd-wf", *TIMED_EQUALIZERS)):
        graphs: dict[str, tuple[Wiring, list[Any]]] = {
            "whole-array block": (_stage_blocks, [None]),
            "per-cluster flowgraph": (
                _cluster_blocks if method == "pd-wf" else _stage_blocks,
                each,
            ),
        }
        for name, (wiring, clusters) in graphs.items():
            make = partial(_Graph, work, method, wiring, clusters)
            check(f"{method} {name}", make(keep=True).first_slot(), work.expected(method))
            yield Contender(method, name, "flowgraph", partial(_time_round, make))


def _time_round(make: Callable[[], "_Graph"]) -> list[float]:
    return make().time_slots()


def _stage_blocks(fabric: Fabric, method: str, channels: Streams, s: Any) -> Streams:
    """For the uplink, `s` is what each cluster heard."""
    if method in TIMED_EQUALIZERS:
        last = wire_uplink(fabric, UplinkSettings(method), channels, s)
        fabric.discard(last, 1)
        return {None: last}
    return wire_downlink(fabric, Settings(method), channels, s)


def _cluster_blocks(fabric: Fabric, method: str, channels: Streams, s: Any) -> Streams:
    centre = whitener(fabric.cell)
    x = {
        c: fabric.add(pd_cluster(fabric.cell, c, "perfect"), h, centre) for c, h in channels.items()
    }
    fabric.add(centre, fabric.reduce([(cluster, 1) for cluster in x.values()]), s)
    return x


class _Graph:
    def __init__(
        self,
        work: Workload,
        method: str,
        wiring: Wiring,
        clusters: list[Any],
        keep: bool = False,
    ) -> None:
        cell: Cell = replace(work.cell, group=1, resident=True)
        self._cell, self._top, self._held = cell, new_flowgraph(), max(work.slots, _HELD_SLOTS)
        self._sources: list[Replay] = []

        def by_cluster(kind: str, pool: list[Array]) -> Streams:
            return {
                c: self._source(
                    port(cell, kind, c), [each[:, antennas_of(cell, c)] for each in pool], keep
                )
                for c in clusters
            }

        channels = by_cluster("channel", work.channels)
        if method in TIMED_EQUALIZERS:
            symbols: Any = by_cluster("heard", work.heard)
        else:
            symbols = self._source(port(cell, "symbols"), [work.symbols], keep)
        self._fabric = Fabric(self._top, cell, None)
        x = wiring(self._fabric, method, channels, symbols)
        self._counters = [*x.values()][-1].counters
        band = cell.subcarriers
        self._sinks = [vector_sink(band) if keep else null_sink(8 * band) for _ in x]
        for own, sink in zip(x.values(), self._sinks, strict=True):
            self._top.connect(own, sink)

    def _source(self, stream: Port, pool: Sequence[Array], once: bool) -> Replay:
        def fill(_: int, slot: int, out: Array) -> None:
            out[...] = pool[slot % len(pool)]

        source = Replay([stream], fill, 1 if once else self._held // 2, in_bunches=True)
        source.allow(1 if once else np.inf, last=once)
        self._sources.append(source)
        return source

    def first_slot(self) -> Array:
        self._top.run()
        shape = self._cell.symbols, -1, self._cell.subcarriers
        return np.concatenate([np.reshape(sink.data(), shape) for sink in self._sinks], 1)

    def time_slots(self) -> list[float]:
        """Slots arrive in bunches, so each figure is the mean over a window of them."""
        batch = max(getattr(block, "slots_per_call", 1) for block in self._fabric.blocks)
        with running(self._top) as check_alive:
            # By then every buffer has been written through.
            marks = [self._after(2 * max(self._held, 3 * batch) + 4, check_alive)]
            for _ in range(_WINDOWS):
                time.sleep(SECONDS_PER_ROUND)
                marks.append(
                    self._after(
                        max(self._counters.slots + 1, marks[-1][1] + self._held), check_alive
                    )
                )
        seconds, slots = np.diff(marks, axis=0).T
        return list(seconds / slots)

    def _after(self, slots: int, check_alive: Callable[[], None]) -> tuple[float, int]:
        while (done := self._counters.slots) < slots:
            check_alive()
            time.sleep(_POLL_SECONDS if done + 1 == slots else 10 * _POLL_SECONDS)
        return time.perf_counter(), done
