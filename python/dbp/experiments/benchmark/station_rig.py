"""`dbp.station` in a running flowgraph, between sources and sinks that cost next to nothing."""

import threading
import time
from functools import partial
from typing import Any

import numpy as np

from ..._memory import Array
from ..._random import Draw, fill_gaussian
from ...adapters.radio.station import station
from ...adapters.runtime.flowgraphs import (
    new_flowgraph,
    null_sink,
    running,
)
from ...adapters.runtime.stream_block import StreamBlock, samples_view
from ...adapters.simulation.replay import Replay
from ...model.cell import Cell, constellation_of, port
from ...model.frame import Frame
from ...model.ports import sample_ports
from ...model.sample_formats import FC32, as_complex, put_samples
from ...simulation.physics import draw_symbols

_NOISE_VAR = 0.01
_LEVEL = 1 / 8  # of the received samples, so that they stay within full scale
_POLL_SECONDS = 0.1
_HELD_SLOTS = 32  # of symbols, so that their source is seldom called


class _Arrivals(StreamBlock):
    """Notes when each burst arrives. With `keep`, it keeps the samples too."""

    def __init__(self, ports: int, length: int, keep: bool, dtype: Any) -> None:
        super().__init__(sample_ports(ports, length, dtype=dtype), [], 1)
        self._dtype = dtype
        self._may_wait()
        self._length, self._needed, self._keep = length, [length] * ports, keep
        self.kept: list[Array] = []
        self.complete = threading.Event()
        self.expect(0)

    def expect(self, bursts: int) -> None:
        self.times, self._seen = np.zeros(bursts), 0
        self.complete.clear()

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        bursts = min(available) // self._length
        self.times[self._seen : self._seen + bursts] = time.monotonic()
        if self._keep:
            each = [samples_view(p, bursts * self._length, self._dtype) for p in inputs]
            self.kept.append(as_complex(np.stack(each)))
        self.gateway.consume_each(bursts * self._length)
        self._seen += bursts
        if self._seen == len(self.times):
            self.complete.set()
        return 0


class StationRig:
    """Any samples are the pilots of some channel, so noise serves. Use it with `with`."""

    def __init__(self, frame: Frame, method: str, keep: bool = False, **options: Any) -> None:
        """`options` are the station's."""
        cell, self._top = frame.cell, new_flowgraph()
        # This gain gives the estimated channel a mean power of about 1.
        gain = (
            frame.layout.pilots.energy * max(1, cell.group / frame.layout.pilots.spacing)
        ) ** 0.5
        self.station = block = station(
            frame, method, _NOISE_VAR, drop_late=False, gain=gain / _LEVEL, **options
        )
        antennas, engine = len(block.in_ports) - 1, block.engine
        dtype = block.in_ports[0].dtype
        self._radio = Replay(
            sample_ports(antennas, frame.length, dtype=dtype), _noise, engine.batch + 1
        )
        symbols = Replay(
            [port(cell, "symbols")], partial(_symbols, cell), _HELD_SLOTS // 2, in_bunches=True
        )
        symbols.allow()
        watched = antennas if keep else 1
        self.arrivals = _Arrivals(watched, engine.pipeline.transmitter.length, keep, dtype)
        rest = null_sink(block.out_ports[0].row_bytes)
        self._top.connect(symbols, (block, antennas))
        for index in range(antennas):
            sink = (self.arrivals, index) if index < watched else (rest, index - watched)
            self._top.connect((self._radio, index), (block, index), sink)
        for index, stream in enumerate(block.out_ports[antennas:], antennas):
            self._top.connect((block, index), null_sink(stream.row_bytes))

    def __enter__(self) -> "StationRig":
        self._running = running(self._top)
        self._check_alive = self._running.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.__exit__(None, None, None)

    def run(self, frames: int, period: float = 0.0) -> Array:
        """Hands in a frame each `period`, or as fast as they are taken.

        Returns each burst's arrival, in seconds from the time at which the first frame was due.
        """
        self.arrivals.expect(frames)
        self._radio.allow(frames, started := time.monotonic(), period)
        while not self.arrivals.complete.wait(_POLL_SECONDS):
            self._check_alive()
        return self.arrivals.times - started


def _noise(port: int, slot: int, out: Array) -> None:
    noise = np.empty((1, 1, out.size), FC32)
    fill_gaussian(0, Draw.UPLINK_NOISE, noise, slot * out.size, first_row=port)
    put_samples(out.reshape(-1), noise.reshape(-1) * np.float32(_LEVEL))


def _symbols(cell: Cell, port: int, slot: int, out: Array) -> None:
    draw_symbols(constellation_of(cell), cell.beta == "pilot", 0, slot, out)
