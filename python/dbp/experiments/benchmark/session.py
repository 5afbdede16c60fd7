"""One run of the benchmark: all contenders, interleaved round by round."""

import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..._parameters import P
from ..._progress import progress_bar
from ...backends.choice import make_backend
from ...bindings import _native
from ...model.cell import Cell, constellation_of
from . import compressed
from .gpu import GpuKernels
from .kernels import Kernels
from .peers import Peers, start_peers
from .workload import FORMAT_VERSION, Contender, Workload, machine

_SMALLEST_BANDWIDTH_TEST = 1 << 20


class Session:
    """Making one raises ValueError for bad input, before any work."""

    def __init__(
        self,
        cells: Sequence[Cell],
        methods: Sequence[str],
        rounds: int = P.rounds.default,
        peers: bool = True,
        flowgraphs: bool = True,
        peer_python: str = sys.executable,
        compression: int = P.compression.default,
    ) -> None:
        if not shutil.which(peer_python):
            raise ValueError(f"--peer-python is {peer_python}, which is not a program")
        self._backend = make_backend(cells[0].backend, cells[0].device)
        self._works, self._methods, self._rounds = (
            [Workload(cell) for cell in cells],
            methods,
            rounds,
        )
        self._compression = compression
        on_cpu = not self._backend.on_device
        self._peer_python = peer_python if peers and on_cpu else None
        self._notes: list[str] = []
        self._flowgraphs: Any = None
        if flowgraphs:
            try:
                from . import flowgraphs as module

                self._flowgraphs = module
            except ImportError:
                self._notes.append("No flowgraphs were timed: GNU Radio does not import here.")

    def run(self, on_result: Callable[[dict[str, Any]], None] | None = None) -> dict[str, Any]:
        results = []
        with ExitStack() as stack:
            peers = (
                stack.enter_context(start_peers(self._peer_python, _native.threads()))
                if self._peer_python
                else None
            )
            while self._works:
                results.append(self._measure(self._works.pop(0), peers))
                if on_result:
                    on_result(results[-1])
        return {
            "format_version": FORMAT_VERSION,
            "machine": machine(self._backend),
            "notes": self._notes + (peers.notes if peers else []),
            "configurations": results,
        }

    @property
    def with_stations(self) -> bool:
        """A card's owner gets the whole table from one command."""
        return self._backend.on_device and self._flowgraphs is not None

    def _measure(self, work: Workload, peers: Peers | None) -> dict[str, Any]:
        work.fill()
        on_gpu = self._backend.on_device
        kernels: Any = (GpuKernels if on_gpu else Kernels)(work, self._backend)
        contenders: list[Contender] = list(kernels.contenders(self._methods))
        if self._compression:
            contenders += compressed.contenders(work, self._methods, self._compression)
        if self._flowgraphs:
            contenders += self._flowgraphs.contenders(work, self._methods)
        if peers:
            contenders += peers.contenders(work, self._methods)
        contenders.sort(key=lambda each: self._methods.index(each.method))
        peaks, bandwidths = [], []
        for contender in progress_bar(
            f"{work.cell.antennas} antennas", "round", contenders * self._rounds
        ):
            contender.seconds += contender.time_round()
            if contender.cost:
                peaks.append(_native.measure_peak_flops())
                bandwidths += _bandwidths(work, kernels.outputs)
        limit = (float(np.median(peaks)), float(np.median(bandwidths))) if peaks else None
        cell = work.cell
        return {
            "users": cell.users,
            "clusters": list(cell.sizes),
            "antennas": cell.antennas,
            "subcarriers": cell.subcarriers,
            "symbols": cell.symbols,
            "peak_gflops": limit and limit[0] / 1e9,
            "bandwidth_gbytes": limit and limit[1] / 1e9,
            "rows": [_row(each, contenders, cell, limit) for each in contenders],
        }


def _bandwidths(work: Workload, outputs: list[Any]) -> list[float]:
    """On the kernels' own arrays, so with their mix of reads and writes and their use of cache."""
    pairs = list(zip(work.channels, outputs, strict=True))
    if work.channels[0].nbytes < _SMALLEST_BANDWIDTH_TEST:
        source = np.ones(_SMALLEST_BANDWIDTH_TEST, np.complex64)
        pairs = [(source, source[::2].copy())] * 3
    return [_native.measure_bandwidth(h.view(np.float32), x.view(np.float32)) for h, x in pairs]


def _row(
    contender: Contender, everyone: list[Contender], cell: Cell, limit: tuple[float, float] | None
) -> dict[str, Any]:
    median, cost = float(np.median(contender.seconds)), contender.cost
    kernel = next(
        each for each in everyone if (each.method, each.name) == (contender.method, "kernel")
    )
    bits = cell.users * cell.subcarriers * cell.symbols * constellation_of(cell).bits
    return {
        "method": contender.method,
        "contender": contender.name,
        "kind": contender.kind,
        "median_ms": 1e3 * median,
        "p99_ms": None
        if contender.kind == "published"
        else 1e3 * float(np.percentile(contender.seconds, 99)),
        "samples": len(contender.seconds),
        "gbps": bits / median / 1e9,
        "gflops": cost and cost[0] / median / 1e9,
        "share_of_limit": cost and limit and max(cost[0] / limit[0], cost[1] / limit[1]) / median,
        "times_kernel": median / float(np.median(kernel.seconds)),
    }
