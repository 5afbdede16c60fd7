"""Where bursts and FFTs lie on radios that have latency, ramps and filters that ring."""

import math
from typing import NamedTuple

import numpy as np

from ..model.frame import Frame, burst_sample

# Agora pads its bursts with about this much, for the switch and the amplifier.
_BEFORE_SECONDS, _AFTER_SECONDS = 21e-6, 25e-6
_LEAST_BEFORE_SECONDS = 10e-6


def b200_latency(sample_rate: float) -> int:
    """In samples, between the entries of srsRAN's table."""
    return round(
        float(np.interp(sample_rate, (1.92e6, 3.84e6, 15.36e6, 23.04e6), (57, 60, 80, 160)))
    )


class Timing(NamedTuple):
    """In samples. The default suits radios without any of those."""

    advance: int = 0  # by which a burst is sent early
    before: int = 0  # zeros
    after: int = 0
    early: int = 0  # by which each FFT starts inside its prefix

    def due(self, frame: Frame, number: int, lead: int | None = None) -> int:
        """The sample at which the burst that answers a frame's pilots must start."""
        return burst_sample(frame, number, lead) - self.advance - self.before

    def length(self, frame: Frame) -> int:
        return self.before + frame.layout.burst_length + self.after


def timing_of(frame: Frame, advance: int | None) -> Timing:
    """A port is deaf from its burst's first zero on, so that must wait for the uplink's end."""
    if advance is None:
        return Timing()
    layout, rate = frame.layout, frame.sample_rate
    guard = layout.burst_start - layout.uplink_end
    if guard < (needed := advance + math.ceil(_LEAST_BEFORE_SECONDS * rate)):
        symbols = frame.guard + math.ceil((needed - guard) / layout.symbol_length)
        raise ValueError(
            f"a latency of {advance} samples and the amplifier's rise need {needed} samples "
            f"between the uplink and the burst, but there are {guard}; set the frame's guard to "
            f"{symbols}"
        )
    rest = max(0, frame.length - layout.burst_start - layout.burst_length)
    return Timing(
        advance,
        min(math.ceil(_BEFORE_SECONDS * rate), guard - advance),
        min(math.ceil(_AFTER_SECONDS * rate), rest // 2),
        early_start(frame, advance),
    )


def early_start(frame: Frame, advance: int | None) -> int:
    """Filters ring on both sides, while echoes only follow. Pilots placed by hand stay."""
    first = int(frame.layout.pilot_starts.min())
    return frame.prefix // 3 if advance is not None and first == frame.prefix else 0
