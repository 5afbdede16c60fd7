"""Takes DC and tones out of a user's samples, and measures what is left."""

import math
from collections import deque
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._memory import Array
from ..model.frame import BEACON_SYMBOLS, Frame
from ..phy.beacon import beacon_symbols
from ..phy.spectrum import Neighbour, Spectrum, clipped_share
from ..phy.tones import Notch, find_tones
from .user_link import FieldReader

_PERIOD_SECONDS = 0.04
_KEPT = 5
_SLOWEST_STEP = 1 / 16  # of the way to each frame's mean
_PULSED = 10.0  # a frame's loudest symbols over its quietest


class Powers(NamedTuple):
    """On a subcarrier, with the noise taken off."""

    beacon: float
    data: float
    noise: float


class UserMeasurements:
    """Its figures are medians of the last looks, so that a blip does not move them."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._spectrum = frame, Spectrum(frame)
        self.notch = Notch(frame.cell.subcarriers)
        self._known, self._period = beacon_symbols(frame).conj(), _PERIOD_SECONDS / frame.duration
        self._dc, self._frames, self._looking = 0j, 0, False
        self._looks = deque([(0.0, 0.0, 0.0)], _KEPT)
        self._powers = deque[Powers](maxlen=_KEPT)
        self.neighbour: Neighbour | None = None
        self.hears_fields, self._fields = False, None  # of an adaptive link, while it has none
        with suppress(ValueError):  # the frame may have no room for them
            self._fields = FieldReader(frame)

    def clean(self, samples: Array, locked: bool) -> Array:
        """A frame's, or its burst's. The carrier's correction would move DC onto subcarriers."""
        if math.isfinite(abs(mean := complex(samples.sum()) / len(samples))):
            self._dc += (mean - self._dc) * (_SLOWEST_STEP if locked else 1)
        cleaned = samples - np.complex64(self._dc)
        self._looking = not self._frames % math.ceil(self._period) and math.isfinite(abs(mean))
        self._frames += 1
        if self._looking:
            self.notch.follow(find_tones(self._frame, cleaned[None]))
        if self.notch.tones:
            self.notch.apply(cleaned)
        if self._looking:
            self._look(samples, cleaned, locked)
        return cleaned

    def _look(self, raw: Array, cleaned: Array, locked: bool) -> None:
        size, step = self._frame.fft_size, self._frame.layout.symbol_length
        windows = np.lib.stride_tricks.sliding_window_view(cleaned, size)[::step]
        energies = (abs(windows) ** 2).mean(1)
        pulsed = energies.max() > _PULSED * energies.min()
        self._looks.append((float(energies.mean()), clipped_share(raw[None])[0], pulsed))
        powers = (abs(np.fft.fft(windows, norm="ortho")) ** 2).mean(0)[None]
        signal, noise = self._spectrum.signal(powers)[0], self._spectrum.noise(powers)[0]
        self.neighbour = self._spectrum.neighbour(powers, signal, noise)
        if not locked:
            self._powers.clear()

    def note_burst(self, rows: Array, pilot: int, served: bool | None) -> None:
        """[symbols,N] of the samples that were cleaned last, the beacon's first.

        Only on an adaptive link is it known whether the user is `served`.
        """
        if self._looking and served is None and self._fields:
            self.hears_fields = self._fields.read(rows) is not None
        if self._looking:
            first, second = rows[:BEACON_SYMBOLS] * self._known
            power = (np.vdot(first, first).real + np.vdot(second, second).real) / 2
            beacon = abs(np.vdot(first, second))
            data = np.vdot(rows[pilot], rows[pilot]).real
            noise = max(power - beacon, 1e-9 * power)
            found = np.array([beacon, max(data - noise, 0), noise]) / rows.shape[1]
            if served is False:  # an idle user keeps the level that it had
                found[1] = self._powers[-1].data if self._powers else found[0]
            self._powers.append(Powers(*found.tolist()))

    def powers(self) -> Powers | None:
        kept = [*self._powers]
        return Powers(*np.median(kept, 0).tolist()) if kept else None

    def level_clipping_and_pulses(self) -> list[float]:
        """The mean power, the share of clipped parts, and 1 if a signal comes and goes."""
        return np.median([*self._looks], 0).tolist()
