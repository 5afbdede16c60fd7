"""A user's OFDM: from a burst's samples to equalised symbols, and from symbols to a burst."""

import cmath
import math

import numpy as np

from .._memory import Array
from ..backends.limits import LARGEST_SINR
from ..backends.native import NativeBackend
from ..backends.ofdm import CLIPPED, Bursts, Streams, Windows
from ..model.cell import constellation_of
from ..model.frame import Frame, delay_ramp
from .ranging import probe_symbols
from .timing import Timing

_SMOOTHED = 5  # adjacent subcarriers over which the pilot is averaged
_RAMP_TOLERANCE = 1e-4  # of a cycle a symbol


def user_level(frame: Frame) -> float:
    """The factor on a unitary IFFT that puts a user's burst `back_off_db` below full scale."""
    cell = frame.cell
    return 10 ** (-frame.back_off_db / 20) * math.sqrt(
        frame.fft_size / cell.subcarriers / max(1, cell.symbol_energy)
    )


class Ramp:
    """The turning of a carrier's offset, which is formed again only when that has moved."""

    def __init__(self, frame: Frame, length: int, sign: int) -> None:
        self._angles = (2 * np.pi * sign * np.arange(length)).astype(np.float32)
        self._tolerance = _RAMP_TOLERANCE / frame.layout.symbol_length
        self._turns, self.offset = np.ones(length, np.complex64), 0.0

    def of(self, offset: float) -> Array:
        if abs(offset - self.offset) > self._tolerance:
            angles, self.offset = self._angles * np.float32(offset), offset
            self._turns.real, self._turns.imag = np.cos(angles), np.sin(angles)
        return self._turns


class Downlink:
    """`part` are the samples that it needs, counted from the beacon's start."""

    def __init__(self, frame: Frame, early: int) -> None:
        layout, self._kernels = frame.layout, NativeBackend()
        starts = tuple(range(0, layout.burst_length, layout.symbol_length))
        self._windows = Windows(frame.fft_size, layout.bins, starts)
        self.part = range(frame.prefix - early, layout.burst_length - early)
        self._ramp = Ramp(frame, len(self.part), -1)
        self._factors = (layout.scrambling.conj() * delay_ramp(frame, -early)).astype(np.complex64)[
            None
        ]
        self._rows = np.empty((layout.burst_symbols, 1, frame.cell.subcarriers), np.complex64)
        self._constellation, self._energy = constellation_of(frame.cell), frame.cell.symbol_energy
        self._carriers = np.array(frame.carriers, np.float32)
        self._kernel = np.ones(min(_SMOOTHED, frame.cell.subcarriers), np.complex64)
        self._counts = np.convolve(np.ones_like(self._carriers), self._kernel.real, "same")

    def demodulate(self, samples: Array, offset: float) -> Array:
        """[symbols,N], the beacon's first."""
        streams = Streams([samples * self._ramp.of(offset)], [len(samples)], [0])
        self._kernels.demodulate(streams, 1, 0, self._windows, self._factors, self._rows)
        return self._rows[:, 0]

    def equalize(self, rows: Array, out: Array, sinr: Array) -> None:
        """rows[K,N], of which the first is the pilot -> out[K,1,N] and sinr[N]."""
        pilot, width = rows[0], len(self._kernel)
        # The pilot's delay is taken out while it is smoothed.
        angles = self._carriers * np.float32(cmath.phase(np.vdot(pilot[:-1], pilot[1:])))
        slope = np.cos(angles) + 1j * np.sin(angles)
        smooth = np.convolve(pilot * slope.conj(), self._kernel, "same") / self._counts * slope
        rough, powers = pilot - smooth, smooth.real**2 + smooth.imag**2
        if not 0 < (mean := float(powers.sum()) / len(powers)) < math.inf:
            out[...], sinr[...] = 0, 0
            return
        inverse = smooth.conj() * (self._constellation.pilot / np.maximum(powers, 1e-6 * mean))
        np.multiply(rows, inverse, out=out[:, 0])
        # Decisions hide much of a large error, and the pilot shows no interference.
        by_pilot = float(np.vdot(rough, rough).real) / len(rough) * (width + 1) / max(width - 1, 1)
        by_decisions = float(self._constellation.track_phase(out[1:], 1)[0]) / self._energy
        noise = max(by_pilot, by_decisions * mean, mean / LARGEST_SINR)
        np.divide(powers, noise, out=sinr)


class Uplink:
    def __init__(self, frame: Frame, index: int, timing: Timing) -> None:
        layout, cell, self._kernels = frame.layout, frame.cell, NativeBackend()
        self._pilots = layout.pilots.symbols
        self._x = np.zeros((self._pilots + frame.uplink_symbols, 1, cell.subcarriers), np.complex64)
        self._x[: self._pilots, 0] = layout.pilots.sent()[:, index]
        self._bursts = Bursts(
            frame.fft_size, layout.bins, frame.prefix, timing.before, timing.after
        )
        self.length = self._bursts.length(len(self._x))
        self._ramp = Ramp(frame, self.length, 1)
        self._probe, symbol = probe_symbols(frame, index), layout.symbol_length
        first = timing.before + self._pilots * symbol + symbol // 2
        self._probing = range(first, first + (frame.uplink_symbols - 1) * symbol)
        self._factors = layout.scrambling * np.float32(
            user_level(frame) / math.sqrt(frame.fft_size)
        )

    def modulate(self, symbols: Array | None, offset: float, out: Array, gain: float = 1) -> float:
        """Without symbols, only the pilots are sent. Returns the share of clipped samples."""
        self._x[self._pilots :].reshape(-1)[...] = 0 if symbols is None else symbols
        streams, factors = Streams([out], [self.length], [0]), self._factors * np.float32(gain)
        levels = self._kernels.modulate(self._x, 1, self._bursts, factors, streams)
        out *= self._ramp.of(offset)
        return float(levels[0, 0, CLIPPED]) / self.length

    def probe(self, offset: float, out: Array) -> None:
        self.modulate(self._probe.ravel(), offset, out)
        out[: self._probing.start], out[self._probing.stop :] = 0, 0
