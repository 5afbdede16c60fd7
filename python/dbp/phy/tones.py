"""Finds tones among the samples, and takes them out before an FFT spreads them over the band."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._memory import Array
from ..model.frame import Frame

_MOST_TONES = 4
_LEAST_SUBCARRIERS = 4.0  # whose power a tone must have
_ABOVE_CHANCE = 20.0  # noise has no peak of that many times its mean
_NEAR, _FAR = 2, 10  # subcarriers from a peak, between which its surroundings lie
_KEPT_LOOKS = 2  # in which a tone is missing, since a blip may hide it


class Tone(NamedTuple):
    cycles: float  # in a sample
    power: float


def find_tones(frame: Frame, waves: Array, spacing: int = 1) -> list[Tone]:
    """In waves[antennas,T], apart from DC. The signal may fill only every `spacing`th carrier."""
    length, tones = waves.shape[1], list[Tone]()
    window = np.hanning(length + 2)[1:-1].astype(np.float32)
    window /= window.sum()
    size, times = fft.next_fast_len(2 * length), np.arange(length)
    wide = size / frame.fft_size  # a subcarrier, in bins
    resolution = float(window @ window) * frame.fft_size  # in subcarriers
    least = max(_LEAST_SUBCARRIERS * spacing, _ABOVE_CHANCE * resolution)
    band = np.round(frame.layout.bins * wide).astype(int) % size
    near, far = (math.ceil(each * max(spacing, resolution) * wide) for each in (_NEAR, _FAR))
    around = np.arange(near, far + 1) * [[-1], [1]]
    waves = waves - (waves @ window)[:, None]
    while len(tones) < _MOST_TONES:
        powers = (abs(fft.fft(waves * window, size)) ** 2).mean(0)
        peak = int(powers.argmax())
        others = band[abs((band - peak + size // 2) % size - size // 2) >= near]
        beside = powers.take(peak + around, mode="wrap")
        usual = max(beside.mean(1).max(), powers[others].sum() / max(len(others), 1))
        if not powers[peak] * resolution > least * usual + 1e-12:
            return tones
        cycles = _refined(waves * window, times, peak / size)
        wave = np.exp(2j * np.pi * cycles * times).astype(np.complex64)
        sizes = waves @ (window * wave.conj())
        waves = waves - sizes[:, None] * wave
        tones.append(Tone((cycles + 0.5) % 1 - 0.5, float((abs(sizes) ** 2).mean())))
    return tones


def _refined(windowed: Array, times: Array, cycles: float) -> float:
    """Newton's steps to the top of the periodogram."""
    centred = times - times.mean()
    for _ in range(2):
        turned = windowed * np.exp(-2j * np.pi * cycles * centred)
        value, slope, bend = (turned @ centred**order for order in range(3))
        curvature = np.vdot(value, bend).real - np.vdot(slope, slope).real
        if curvature > 0:
            cycles += float(np.vdot(value, slope).imag / curvature) / (2 * np.pi)
    return cycles


class Notch:
    """Fits each tone's size anew to each piece, and with it a slope for a tone that has moved."""

    def __init__(self, subcarriers: int) -> None:
        self._subcarriers, self.tones = subcarriers, list[Tone]()
        self._missed, self._bases = 0, dict[int, tuple[Array, Array]]()

    def follow(self, found: Sequence[Tone]) -> None:
        self._missed = self._missed + 1 if len(found) < len(self.tones) else 0
        if not 0 < self._missed <= _KEPT_LOOKS:
            self.tones, self._missed, self._bases = list(found), 0, {}

    def apply(self, waves: Array) -> None:
        """In place on [...,T]. DC goes too, or it would bias the fit."""
        analysis, synthesis = self._basis(waves.shape[-1])
        with np.errstate(all="ignore"):
            sizes, parts = waves @ analysis, waves.view(np.float32)
            energies = abs(sizes) ** 2
            rest = np.einsum("...t,...t->...", parts, parts) - energies.sum(-1)
            # A fit also takes some of the signal, so an antenna without that tone is spared it.
            heard = energies[..., 1::2] + energies[..., 2::2] > rest[..., None] / self._subcarriers
            sizes[..., 1:] *= heard.repeat(2, -1)
            waves -= sizes @ synthesis

    def _basis(self, length: int) -> tuple[Array, Array]:
        """Orthonormal: DC, and then each tone and its slope."""
        if length not in self._bases:
            times, slope = np.arange(length), np.linspace(-1, 1, length)
            turns = [np.exp(2j * np.pi * each.cycles * times) for each in self.tones]
            columns = [np.ones(length), *(each * by for each in turns for by in (1, slope))]
            basis = np.linalg.qr(np.transpose(columns))[0].astype(np.complex64)
            self._bases[length] = basis.conj(), basis.T.copy()
        return self._bases[length]
