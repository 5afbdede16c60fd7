"""From samples to the channel and the users' data."""

import math
from collections.abc import Sequence
from functools import partial
from typing import cast

from .._memory import Array
from ..backends.base import Backend
from ..backends.buffers import Buffers
from ..backends.native import HAS_FFTW
from ..backends.tiles import Tiles
from ..model.frame import Frame
from ..phy.estimation import comb_of, noise_gain
from .demodulator import Demodulator
from .rx_streams import Samples


class Estimator:
    """`sizes` are this process's clusters'."""

    def __init__(
        self, frame: Frame, backend: Backend, sizes: Sequence[int], gain: float, early: int
    ) -> None:
        layout, cell, across = frame.layout, frame.cell, frame.pilots == "dft"
        self._cell, self._backend, self._antennas = cell, backend, sum(sizes)
        self._comb = comb_of(layout.pilots, cell.group, sizes, frame.carriers)
        self.noise_gain = noise_gain(layout.pilots, self._comb, cell.group)
        sums = frame.repeats * (cell.users if across else math.sqrt(layout.pilots.spacing))
        how = {"repeats": frame.repeats, "group": 1 if self._comb else cell.group, "across": across}
        self.pilots = Demodulator(
            frame, backend, sizes, layout.pilot_starts, early, gain / sums, **how
        )
        self._data = None
        if frame.uplink_symbols:
            self._data = Demodulator(frame, backend, sizes, layout.uplink_starts, early, gain)
        self.part = (self._data or self.pilots).part  # of a frame, which it reads

    def calibrate(self, coefficients: Array) -> None:
        """The data too, so that the channel fits them."""
        for each in filter(None, (self.pilots, self._data)):
            each.calibrate(coefficients)

    def channel(self, samples: Samples, buffers: Buffers, tiled: bool = False) -> Array:
        """h[U,B,frames·⌈N/group⌉]. If `tiled`, it is written as Tiles where that saves a pass."""
        cell, windows, frames = self._cell, self.pilots.windows, samples.frames
        shape = cell.users, self._antennas, frames * cell.groups
        if tiled and HAS_FFTW and not self._comb:
            h = rows = cast(Array, Tiles(shape, partial(buffers.take, "channel")))
        else:
            h = rows = buffers.take("channel", shape)
        if self._comb:
            shape = windows.rows, self._antennas, frames * windows.groups
            rows = self._backend.scratch("teeth", shape)
        self.pilots.run(samples, rows)
        if self._comb:
            self._backend.separate_comb(rows, self._comb, h)
        return h

    def heard(self, samples: Samples, buffers: Buffers) -> Array | None:
        """y[K,B,frames·N], if the frame has uplink symbols."""
        if self._data is None:
            return None
        shape = self._data.windows.rows, self._antennas, samples.frames * self._cell.subcarriers
        self._data.run(samples, y := buffers.take("heard", shape))
        return y
