"""Square Gray-labelled QAM."""

from itertools import product
from typing import NamedTuple

import numpy as np

from .._memory import Array
from ..bindings import _native

BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


class Constellation:
    """A label is one byte: its upper bits choose the real part, its lower ones the imaginary."""

    def __init__(self, modulation: str, symbol_energy: float = 1.0) -> None:
        self.bits = BITS[modulation]
        self.pilot = float(np.sqrt(symbol_energy))
        self._levels = 1 << self.bits // 2
        self.spacing = float(np.sqrt(6 * symbol_energy / (self._levels**2 - 1)))
        steps = np.arange(self._levels)
        amplitudes = np.empty(self._levels)
        amplitudes[steps ^ steps >> 1] = (steps - (self._levels - 1) / 2) * self.spacing
        self.points = (amplitudes[:, None] + 1j * amplitudes).astype(np.complex64).ravel()

    def modulate(self, labels: Array, out: Array, pilot: bool) -> None:
        """labels[K,...] -> out. With `pilot`, the first symbol is √Es instead."""
        np.take(self.points, labels, out=out, mode="clip")
        if pilot:
            out[0] = self.pilot

    def decide(self, symbols: Array) -> Array:
        """The labels of the nearest points."""
        with np.errstate(all="ignore"):
            places = symbols.view(np.float32) * np.float32(1 / self.spacing)
            places += np.float32(self._levels / 2)
            steps: Array = places.clip(0, self._levels - 1, out=places).astype(np.uint8)
        steps ^= steps >> 1
        pairs = steps.view("<u2")
        return ((pairs << self.bits // 2) | (pairs >> 8)).astype(np.uint8)

    def track_phase(self, estimates: Array, lag: float) -> Array:
        """Takes a carrier's turning out of each burst of estimates[K,bursts,N], by its decisions.

        The phase was 0 at `lag` symbols before the first. Returns each burst's error power.
        """
        errors = np.empty(estimates.shape[1], np.float32)
        _native.track_phase(estimates, self._levels, self.spacing, lag, errors)
        return errors

    def labels_of(self, symbols: Array, pilot: bool) -> Array | None:
        """The labels from which `modulate` gives these very symbols, if there are such."""
        labels, points = self.decide(symbols), np.empty_like(symbols)
        self.modulate(labels, points, pilot)
        return (
            labels if abs((points - symbols).view(np.float32)).max() < 1e-5 * self.pilot else None
        )


def bit_errors(sent: Array, decided: Array) -> Array:
    """The number of differing bits in each pair of labels."""
    counts: Array = sent ^ decided
    counts -= (counts >> 1) & 0x55
    counts = (counts & 0x33) + ((counts >> 2) & 0x33)
    return (counts + (counts >> 4)) & 0x0F


class Labelling(NamedTuple):
    """How a slot's symbols follow from one byte each."""

    constellation: Constellation
    pilot: bool  # the first symbol is that

    @classmethod
    def found_in(cls, symbols: Array, symbol_energy: float) -> "Labelling | None":
        for modulation, pilot in product(BITS, (False, True)):
            constellation = Constellation(modulation, symbol_energy)
            if constellation.labels_of(symbols, pilot) is not None:
                return cls(constellation, pilot)
        return None
