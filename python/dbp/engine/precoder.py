"""Precodes the frames of one call side by side, as if they were one wide slot."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._memory import Array
from ..algorithms.equalizing.stages import Reception
from ..algorithms.precoding.blanks import Blanks, spread_beta
from ..algorithms.whole_array import precode_array
from ..backends.base import Backend
from ..backends.buffers import Buffers
from ..comm.communicator import Communicator
from ..model.cell import Cell
from ..model.frame import Frame
from ..model.settings import Settings

Observer = Callable[[int, Array, Array | None], None]


class Precoded(NamedTuple):
    """Each frame takes `pitch` columns, of which the first N are its subcarriers.

    x starts with room for the frame's beacon.
    """

    x: Array
    beta: Array | None
    pitch: int
    blanked: Array  # the mask of those columns
    reception: Reception | None
    controls: Sequence[Array] = ()  # each frame's, on an adaptive link


def pitch_of(cell: Cell, frames: int) -> int:
    """A frame's last group is filled up with zeros, so that no group spans two frames."""
    return cell.subcarriers if frames == 1 else cell.groups * cell.group


class Precoder:
    def __init__(self, frame: Frame, backend: Backend, comm: Communicator) -> None:
        self._cell, self._backend, self._comm = frame.cell, backend, comm
        self._first = frame.layout.burst_symbols - frame.cell.symbols
        self.blanks = Blanks()
        self.observer: Observer | None = None  # is given each sent slot's number, x and β

    def precode(
        self,
        settings: Settings,
        h: Array,
        symbols: Array,
        reception: Reception | None,
        buffers: Buffers,
    ) -> Precoded:
        """From symbols[frames,K,U,N]."""
        backend, cell, frames = self._backend, self._cell, len(symbols)
        band, pitch = cell.subcarriers, pitch_of(cell, frames)
        burst = buffers.take("antennas", (self._first + cell.symbols, h.shape[1], frames * pitch))
        x = burst[self._first :]
        if not len(h):
            x[...] = 0
            return Precoded(burst, None, pitch, np.zeros(frames * pitch, bool), reception)
        if frames == 1:
            s = symbols[0]
        else:
            s = buffers.take("symbols", (cell.symbols, len(h), frames, pitch))
            s[..., :band] = symbols.transpose(1, 2, 0, 3)
            if pitch > band:
                # A function of the user's is not shown subcarriers that are not finite.
                s[..., band:] = np.nan if settings.own else 0
            s = s.reshape(cell.symbols, len(h), -1)
        if pitch > band and settings.limited:
            settings = _with_limits_scaled(settings, band / pitch)
        beta, blanked = precode_array(
            backend,
            settings,
            cell.sizes,
            h,
            s,
            x,
            frames,
            self._comm,
            reception=reception,
            buffers=buffers,
        )
        return Precoded(burst, beta, pitch, blanked, reception)

    def report(self, precoded: Precoded, first_slot: int, sent: range) -> None:
        """Counts blanks, and tells the observer of the frames `sent`, from the call's first."""
        (x, beta, pitch, blanked, *_), backend = precoded, self._backend
        self.blanks.add(blanked.reshape(-1, pitch)[:, : self._cell.subcarriers])
        if self.observer is None or not sent:
            return
        x = backend.download(x[self._first :])
        if beta is not None:
            beta = backend.download(spread_beta(backend, beta, blanked, self._cell.group))
        for index in sent:
            own = slice(index * pitch, index * pitch + self._cell.subcarriers)
            self.observer(first_slot + index, x[..., own], None if beta is None else beta[own])


def _with_limits_scaled(settings: Settings, factor: float) -> Settings:
    cluster, antenna = settings.cluster_limit, settings.antenna_limit
    return replace(
        settings,
        cluster_limit=cluster and cluster * factor,
        antenna_limit=antenna and antenna * factor,
    )
