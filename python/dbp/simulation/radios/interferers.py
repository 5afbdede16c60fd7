"""Other people's transmitters, as a receiver hears them."""

import numpy as np

from ..._memory import Array
from ..._random import Draw, gaussian
from ...model.impairments import Impairments

_PERIOD = 1 << 16  # samples, after which their noise repeats


def amplitude(decibels: float) -> float:
    return float(10 ** (decibels / 20))


def turning(cycles: float, positions: Array) -> Array:
    return np.exp(2j * np.pi * (cycles * positions % 1))


class Interferers:
    def __init__(self, given: Impairments, rate: float, seed: int) -> None:
        self._given, self._rate = given, rate
        self._white = self._carrier = gaussian(seed, Draw.IMPAIRMENTS, (1, 1, _PERIOD), 0).ravel()
        if given.carrier:
            inside = abs(np.fft.fftfreq(_PERIOD, 1 / rate)) <= given.carrier[1] / 2
            wave = np.fft.ifft(self._white * inside)
            self._carrier = wave / np.sqrt((abs(wave) ** 2).mean())

    def waves(self, positions: Array) -> list[Array]:
        """One for each transmitter, since each comes from a direction of its own."""
        given, rate, found = self._given, self._rate, []
        places = positions.astype(np.int64) % _PERIOD
        if given.tone:
            found.append(amplitude(given.tone[1]) * turning(given.tone[0] / rate, positions))
        if given.carrier:
            hertz, _, level = given.carrier
            found.append(
                amplitude(level) * self._carrier[places] * turning(hertz / rate, positions)
            )
        if given.bursts:
            period, duration, level = given.bursts
            on = (positions / rate - max(given.span[0], 0)) % period < duration
            found.append(amplitude(level) * self._white[places] * on)
        return found
