"""The station against real time and the floor, and what its owner should make of that."""

import math
import mmap
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._memory import aligned_empty, require_memory
from ..._parameters import P
from ..._progress import progress_bar
from ...backends.choice import make_backend
from ...backends.native import HAS_FFTW
from ...bindings import _native
from ...engine.plan import MARGIN_SECONDS
from ...model.cell import Cell
from ...model.frame import LTE_GRIDS, Frame, tdd_frame
from .station_rig import StationRig
from .workload import FORMAT_VERSION, POOL_BYTES, check, machine

USUAL_STATIONS = ((8, 2, 2, "lte20"), (32, 8, 4, "lte5"), (64, 16, 2, "lte3"))  # B, U, C, grid
HEADROOM = 1.25  # times real time, below which a grid does not count as sustained
_RECEIVE_SECONDS = 1e-3  # allowed for the samples' way from the radios to the station
_SECONDS_PER_ROUND = 0.25
_PACED_FRAMES_PER_ROUND = 600
_MOST_PACED_SECONDS_PER_ROUND = 2.0
_CHECKED_FRAMES = 3


class StationSession:
    """Making one raises ValueError for bad input, before any work. `layout` is for `tdd_frame`."""

    def __init__(
        self,
        grids: Sequence[tuple[Cell, str]],
        methods: Sequence[str],
        rounds: int = P.rounds.default,
        compression: int = P.compression.default,
        sample_format: str = P.sample_format.default,
        **layout: Any,
    ) -> None:
        self._frames = [
            [tdd_frame(each, preset, **layout) for each in (cell, replace(cell, backend="numpy"))]
            for cell, preset in grids
        ]
        self._methods, self._rounds, self._layout = methods, rounds, layout
        self._compression, self._format = compression, sample_format
        self._backend = make_backend(grids[0][0].backend, grids[0][0].device)
        for frame, _ in self._frames:
            _require_memory_for(frame)

    def run(self, on_result: Callable[[dict[str, Any]], None] | None = None) -> dict[str, Any]:
        results = []
        for frame, reference in self._frames:
            for method in self._methods:
                _check(frame, reference, method, self._format)
                results.append(self._measure(frame, method))
                if on_result:
                    on_result(results[-1])
        return {
            "format_version": FORMAT_VERSION,
            "machine": machine(self._backend),
            "notes": [] if HAS_FFTW else ["This build lacks FFTW, so it is slow and has no floor."],
            "stations": results,
        }

    def _rig(self, frame: Frame, method: str) -> StationRig:
        return StationRig(frame, method, compression=self._compression, sample_format=self._format)

    def _measure(self, frame: Frame, method: str) -> dict[str, Any]:
        cell, seconds, floors = frame.cell, [], []
        floor, title = _Floor(frame), f"{cell.antennas} antennas, {method}"
        with self._rig(frame, method) as rig:
            frames = _warm_up(rig)
            for _ in progress_bar(f"{title}, speed", "round", range(self._rounds)):
                seconds.append(_seconds_a_frame(rig, frames))
                floors += [floor.seconds()] if HAS_FFTW else []
            took = float(np.median(seconds))
            period = max(frame.duration, HEADROOM * took)
            latencies, memory = self._paced(rig, period, title)
        worst, floor_seconds = np.percentile(latencies, 99.9), floors and float(np.median(floors))
        return describe_station(frame, method) | {
            "station_us": 1e6 * took,
            "floor_us": 1e6 * floor_seconds if floor_seconds else None,
            "times_real_time": frame.duration / took,
            "times_floor": took / floor_seconds if floor_seconds else None,
            "antenna_samples_per_core": cell.antennas * frame.length / took / _native.threads(),
            "pace": frame.duration / period,
            "paced_frames": len(latencies),
            "latency_median_ms": 1e3 * float(np.median(latencies)),
            "latency_p999_ms": 1e3 * float(worst),
            "memory_bytes_after_a_tenth": memory[0],
            "memory_bytes": memory[1],
            "lead": lead_for(frame, float(worst)) if took < frame.duration else None,
            "widest_grid": self._widest_grid(frame, method, frame.duration / took),
        }

    def _paced(self, rig: StationRig, period: float, title: str) -> tuple[Any, tuple[int, int]]:
        """Each frame's latency, and the memory in use after a tenth of them and after all."""
        frames = min(_PACED_FRAMES_PER_ROUND, _MOST_PACED_SECONDS_PER_ROUND / period)
        frames, latencies, memory = math.ceil(frames * self._rounds / 10), [], []
        for _ in progress_bar(f"{title}, latency", "part", range(10)):
            # A frame is handed in as if its pilots had just ended: the station needs no more.
            latencies.append(rig.run(frames, period) - period * np.arange(frames))
            memory.append(_resident_bytes())
        return np.concatenate(latencies), (memory[0], memory[-1])

    def _widest_grid(self, frame: Frame, method: str, speed: float) -> str | None:
        def speed_on(preset: str) -> float:
            cell = replace(frame.cell, subcarriers=LTE_GRIDS[preset].subcarriers)
            try:
                other = tdd_frame(cell, preset, **self._layout)
                if (cell, other.sample_rate) == (frame.cell, frame.sample_rate):
                    return speed
                _require_memory_for(other)
            except ValueError:
                return 0.0
            with self._rig(other, method) as rig:
                return other.duration / _seconds_a_frame(rig, _warm_up(rig))

        # Time grows about as the sample rate does, so far wider grids need no trial.
        most = 1.5 * frame.sample_rate * speed / HEADROOM
        hopeful = [name for name, grid in LTE_GRIDS.items() if grid.sample_rate <= most]
        return next((name for name in reversed(hopeful) if speed_on(name) >= HEADROOM), None)


def describe_station(frame: Frame, method: str) -> dict[str, Any]:
    cell = frame.cell
    return {
        "method": method,
        "users": cell.users,
        "antennas": cell.antennas,
        "clusters": list(cell.sizes),
        "subcarriers": cell.subcarriers,
        "symbols": cell.symbols,
        "group": cell.group,
        "pilots": frame.pilots,
        "uplink_symbols": frame.uplink_symbols,
        "sample_rate": frame.sample_rate,
        "frame_us": 1e6 * frame.duration,
    }


def lead_for(frame: Frame, latency: float) -> int:
    """The smallest lead at which a burst that takes `latency` from its pilots is in time."""
    spare = (frame.layout.burst_start - frame.layout.uplink_end) / frame.sample_rate
    return max(0, math.ceil((_RECEIVE_SECONDS + latency + MARGIN_SECONDS - spare) / frame.duration))


class _Floor:
    """One core's time for a frame's FFTs, with each sample copied from or to memory once."""

    def __init__(self, frame: Frame) -> None:
        self._size, cell = frame.fft_size, frame.cell
        counts = len(frame.layout.pilot_starts) + frame.uplink_symbols, cell.symbols
        self._frames = math.ceil(POOL_BYTES / (8 * self._size * cell.antennas * sum(counts)))
        self._pools = [
            aligned_empty((self._frames * cell.antennas * count * self._size,)) for count in counts
        ]
        for pool in self._pools:
            pool[...] = 1

    def seconds(self) -> float:
        return _native.time_transforms(self._size, *self._pools) / self._frames


def _check(frame: Frame, reference: Frame, method: str, sample_format: str) -> None:
    """`reference` is the same frame, on the array code."""
    outputs = []
    for each in (frame, reference):
        with StationRig(each, method, keep=True, sample_format=sample_format) as rig:
            rig.run(_CHECKED_FRAMES)
        outputs.append(np.concatenate(rig.arrivals.kept, 1))
    check(f"the {method} station", *outputs)


def _warm_up(rig: StationRig) -> int:
    """Writes through every buffer, and returns the number of frames for a round."""
    batch = rig.station.engine.batch
    rig.run(4 * batch + 12)
    return max(4 * batch, math.ceil(_SECONDS_PER_ROUND / _seconds_a_frame(rig, 8 * batch)))


def _seconds_a_frame(rig: StationRig, frames: int) -> float:
    return float(rig.run(frames)[-1] / frames)


def _require_memory_for(frame: Frame) -> None:
    samples = frame.cell.antennas * frame.length
    require_memory(POOL_BYTES + 1000 * samples, "this benchmark", "use a smaller cell")


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
