"""Keeps a run's antenna samples and β, or its estimates and SINRs, for `--output`."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..._memory import Array, require_memory
from ...adapters.clusters.power import back_off
from ...adapters.runtime.compute_block import ComputeBlock
from ...files.saving import LARGEST_MAT_VARIABLE, RESULT_SUFFIXES, check_writable, save_result
from ...model.cell import antennas_of
from .flowgraph import LinkGraph


class Recorder:
    """Under MPI each rank saves its own antennas, to NAME.rankR.npz."""

    def __init__(self, graph: LinkGraph, path: Path) -> None:
        cell, network = graph.cell, graph.network
        if network and network.size > 1:
            path = path.with_suffix(f".rank{network.rank}{path.suffix}")
        self._graph, self._path = graph, check_writable(path, RESULT_SUFFIXES)
        first, last = (antennas_of(cell, graph.clusters[end]) for end in (0, -1))
        self._antennas = np.arange(first.start, last.stop)
        size = 8 * graph.options.slots * cell.symbols * len(self._antennas) * cell.subcarriers
        _require_room(path, "x", size)
        self._betas: dict[int, Array] = graph.radio.tap.betas if graph.radio else {}
        self._factors: dict[int, float] = {}
        for meter in graph.power_meters:
            meter.kept = {}
        for block in graph.precoder.blocks:
            if isinstance(block, ComputeBlock):
                block.betas = self._betas
            elif isinstance(block, back_off):
                block.factors = self._factors

    def save(self) -> None:
        cell, kept = self._graph.cell, [meter.kept for meter in self._graph.power_meters]
        slots = sorted(kept[0])
        x = np.empty(
            (len(slots), cell.symbols, len(self._antennas), cell.subcarriers), np.complex64
        )
        for slot, out in zip(slots, x, strict=True):
            np.concatenate([own.pop(slot) for own in kept], 1, out=out)
        betas = [
            self._betas[slot] / self._factors.get(slot, 1) for slot in slots if slot in self._betas
        ]
        arrays = {
            "x": x,
            "beta": np.array(betas, np.float32).reshape(-1, cell.subcarriers),
            "slots": np.array(slots, int),
            "antennas": self._antennas,
        }
        _save(self._path, self._graph, arrays)


class UplinkRecorder:
    """Only rank 0 has the estimates, and saves them."""

    def __init__(self, graph: LinkGraph, path: Path) -> None:
        cell = graph.cell
        self._graph, self._path = graph, check_writable(path, RESULT_SUFFIXES)
        _require_room(
            path, "s", 8 * graph.options.slots * cell.symbols * cell.users * cell.subcarriers
        )
        assert graph.sinr_meter
        self._kept: dict[int, tuple[Array, Array]] = {}
        graph.sinr_meter.kept = self._kept

    def save(self) -> None:
        if slots := sorted(self._kept)[: self._graph.options.slots]:
            s, sinr = (np.array([self._kept[slot][part] for slot in slots]) for part in (0, 1))
            _save(self._path, self._graph, {"s": s, "sinr": sinr, "slots": np.array(slots)})


def _require_room(path: Path, name: str, size: int) -> None:
    require_memory(2 * size, f"saving {name}", "run fewer slots")
    if path.suffix.lower() == ".mat" and size > LARGEST_MAT_VARIABLE:
        raise ValueError(
            f"{name} takes {size / 1e9:.1f} GB but a .mat variable holds 2.1; use .npz"
        )


def _save(path: Path, graph: LinkGraph, arrays: dict[str, Array]) -> None:
    dimensions = {key: getattr(graph.cell, key) for key in ("users", "antennas", "subcarriers")}
    save_result(path, arrays, {**asdict(graph.options), **dimensions})
