"""What a laboratory's impairments do to one radio's samples. Positions are the air's."""

import math

import numpy as np

from ..._memory import Array
from ..._random import Draw, gaussian, generator
from ...model.impairments import Impairments
from .interferers import Interferers, amplitude, turning

_WANDER_HZ, _WANDER_WAVES = (0.2, 2.0), 8
_CONVERTER_NOISE_DB = -74.0  # of 12 bits, which a low gain no longer lifts the signal out of
_NOISE_ROW = 1 << 20  # past those of the interferers


class Impaired:
    """`rows` are its antennas in the air. Only a station's radio `wanders`."""

    def __init__(
        self, given: Impairments, rows: slice, rate: float, seed: int, wanders: bool
    ) -> None:
        self._given, self._rows, self._rate, self._seed = given, rows, rate, seed
        self._interferers = Interferers(given, rate, seed)
        rng = generator(seed, Draw.IMPAIRMENTS, rows.start)
        phases = np.exp(2j * np.pi * rng.random((7, rows.stop - rows.start, 1)))
        self._dc, self._leak, self._tx_image, self._rx_image, *self._directions = phases
        self._wander = math.radians(given.wander or 0) * wanders * math.sqrt(2 / _WANDER_WAVES)
        self._paces = rng.uniform(*_WANDER_HZ, _WANDER_WAVES) / rate
        self._starts = rng.random(_WANDER_WAVES)

    def send(self, burst: Array, position: float) -> None:
        given = self._given
        if given.image is not None:
            burst += amplitude(given.image) * self._tx_image * burst.conj()
        if given.leak is not None:
            burst += amplitude(given.leak) * self._leak
        # The digital mixer starts from phase 0, while the oscillator that it corrects has run on.
        mixer = (given.dsp_offset or 0) / self._rate * position % 1
        burst *= np.exp(1j * (2 * np.pi * mixer + self._phase(position)))
        if (row := self._own(given.loose)) is not None:
            burst[row, self._acting(position, burst.shape[1])] = 0

    def hear(self, samples: Array, position: float, offset: float) -> None:
        """At the antennas. `offset` is the receiver's, in cycles a sample."""
        samples *= np.exp(-1j * self._phase(position))
        acting = self._acting(position, samples.shape[1])
        positions = position + np.arange(acting.start, acting.stop)
        for wave, direction in zip(
            self._interferers.waves(positions), self._directions, strict=False
        ):
            samples[:, acting] += direction * (wave * turning(offset, positions))
        if (row := self._own(self._given.loose)) is not None:
            samples[row, acting] = 0

    def amplify(self, samples: Array, position: int) -> None:
        """Between the receiver's own noise and its converters."""
        given, acting = self._given, self._acting(position, samples.shape[1])
        if given.rx_gain is not None:
            samples *= amplitude(given.rx_gain)
            samples += amplitude(_CONVERTER_NOISE_DB) * self._noise(1, samples.shape, position)
        if given.image is not None:
            samples += amplitude(given.image) * self._rx_image * samples.conj()
        if given.dc is not None:
            samples += amplitude(given.dc) * self._dc
        if given.noisy and (row := self._own(given.noisy[0])) is not None:
            noise = self._noise(2, (1, samples.shape[1]), position)[0, acting]
            samples[row, acting] += amplitude(given.noisy[1]) * noise
        if given.oscillating and (row := self._own(given.oscillating[0])) is not None:
            _, hertz, level = given.oscillating
            wave = turning(hertz / self._rate, position + np.arange(acting.start, acting.stop))
            samples[row, acting] += amplitude(level) * wave
        if (row := self._own(given.nan)) is not None:
            samples[row, acting] = np.nan

    def _noise(self, kind: int, shape: tuple[int, ...], position: int) -> Array:
        first_row = kind * _NOISE_ROW + self._rows.start
        return gaussian(self._seed, Draw.IMPAIRMENTS, (1, *shape), position % (1 << 60), first_row)[
            0
        ]

    def _phase(self, position: float) -> float:
        """Of the oscillator, which serves both directions."""
        waves = np.cos(2 * np.pi * (self._paces * position + self._starts))
        return self._wander * float(waves.sum())

    def _own(self, antenna: int | None) -> int | None:
        inside = antenna is not None and self._rows.start <= antenna < self._rows.stop
        return antenna - self._rows.start if antenna is not None and inside else None

    def _acting(self, position: float, count: int) -> slice:
        first, end = (min(max(each * self._rate - position, 0), count) for each in self._given.span)
        return slice(math.ceil(first), math.ceil(end))
