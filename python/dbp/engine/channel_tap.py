"""Hands some of the measured channels on, as they would be without the antennas' weights."""

from collections.abc import Callable, Sequence

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from .rx_streams import Samples


class ChannelTap:
    """`take` is given a frame's number, its h[U,B,G] and who was present, each `period` frames."""

    def __init__(self, take: Callable[[int, Array, Array], None], period: int) -> None:
        self._take, self._period, self._last = take, period, -period

    def offer(
        self,
        backend: Backend,
        samples: Samples,
        h: Array,
        present: Array,
        weights: Sequence[tuple[int, float]],
    ) -> None:
        due = self._last + self._period
        frame = max(samples.first, due) if self._last <= samples.first else samples.first
        if (index := frame - samples.first) < samples.frames and present.any():
            groups = h.shape[2] // samples.frames
            own = np.array(backend.download(h[..., index * groups : (index + 1) * groups]))
            self._last = frame
            for antenna, weight in weights:
                own[:, antenna] /= weight or 1
            self._take(frame, own, present.copy())
