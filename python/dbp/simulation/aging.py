"""A channel as it is some time after the pilots, when the users move."""

import math

import numpy as np

from .._memory import Array, aligned_empty
from .channels import Channel


def clarke(doppler: float, milliseconds: float) -> float:
    """The correlation J0(2π·f·t) of a channel whose paths come from all sides."""
    if not doppler:
        return 1.0
    from scipy.special import j0

    return float(j0(2e-3 * math.pi * doppler * milliseconds))


def mix(earlier: Array, change: Array, correlation: float, out: Array) -> None:
    """`out` may be `earlier`."""
    np.multiply(earlier.view(np.float32), correlation, out=out.view(np.float32))
    out.view(np.float32)[...] += math.sqrt(1 - correlation**2) * change.view(np.float32)


class AgedChannel:
    def __init__(self, channel: Channel, correlation: float) -> None:
        self._channel, self._correlation = channel, correlation

    def draw(self, slot: int, antennas: slice, out: Array) -> None:
        change = aligned_empty(out.shape)
        self._channel.draw(slot, antennas, out)
        self._channel.draw_change(slot, antennas, change)
        mix(out, change, self._correlation, out)
