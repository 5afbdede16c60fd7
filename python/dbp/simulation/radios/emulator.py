"""Radios, users' radios and the air between them, on time samples."""

import math
from functools import cached_property

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ..._progress import progress_bar
from ..._random import Draw, fill_gaussian, gaussian, generator
from ...files.calibration_file import Calibration
from ...model.frame import Frame, dac_scale, require_no_beacon, to_samples, to_symbols

_GAIN_SPREAD_DB = 1.0
_DELAYS = (0.06, 0.14)  # of each chain, as shares of the prefix
_ADC_LEVEL = 10 ** (-15 / 20)  # the uplink's RMS, as a share of full scale
_SOUNDING_SNR_DB = 40.0  # antennas of one array hear each other far better than they hear users


class _Chains:
    """A random gain, phase and delay for each of several transmit or receive chains."""

    def __init__(self, rng: np.random.Generator, count: int, prefix: int) -> None:
        gains = 10 ** (rng.normal(0, _GAIN_SPREAD_DB, count) / 20)
        self._factors = gains / np.sqrt((gains**2).mean()) * np.exp(2j * np.pi * rng.random(count))
        self._delays = rng.uniform(*_DELAYS, count) * prefix
        self._responses: dict[tuple[int, int | None, int | None], Array] = {}

    def apply(self, samples: Array, which: slice = slice(None)) -> Array:
        from scipy import fft

        size = fft.next_fast_len(samples.shape[1] + 64 + int(self._delays.max()))
        if (key := (size, which.start, which.stop)) not in self._responses:
            turns = np.exp(-2j * np.pi * np.outer(self._delays[which], fft.fftfreq(size)))
            self._responses[key] = (self._factors[which, None] * turns).astype(np.complex64)
        return fft.ifft(fft.fft(samples, size) * self._responses[key])[:, : samples.shape[1]]


class EmulatedAir:
    """The chains and channels behind an `emulated_radio`."""

    def __init__(self, frame: Frame, noise_var: float, seed: int) -> None:
        self.frame, cell = frame, frame.cell
        self._noise_var, self._seed = P.noise_var(noise_var), P.seed(seed)
        rng = generator(self._seed, Draw.CHAINS, 0)
        self._station_tx, self._station_rx, self._user_tx, self._user_rx = (
            _Chains(rng, count, frame.prefix) for count in (cell.antennas,) * 2 + (cell.users,) * 2
        )
        self._tap_delays = np.unique(np.linspace(0, frame.prefix // 3, 6).astype(int))
        powers = np.exp(-2 * np.linspace(0, 1, len(self._tap_delays)))
        self._tap_levels = np.sqrt(powers / powers.sum()).astype(np.float32)
        uplink_power = cell.users * cell.subcarriers / frame.fft_size + self._noise_var
        self.gain = math.sqrt(uplink_power) / _ADC_LEVEL

    def sound(self, played: Array) -> Array:
        """What the antennas hear of each other, [B,T], while they play samples [B,T]."""
        antennas = self.frame.cell.antennas
        rng = generator(self._seed, Draw.SOUNDING, 0)
        paths = np.triu(
            rng.uniform(0.5, 1, (antennas,) * 2) * np.exp(2j * np.pi * rng.random((antennas,) * 2)),
            1,
        )
        coupling = (paths + paths.T).astype(np.complex64)
        heard = np.empty((1, *played.shape), np.complex64)
        # Turn by turn, since only one antenna sends in each. An echo is cut at the turn's end.
        turn, energy = -(-played.shape[1] // antennas), 0.0
        for first in progress_bar("calibrating", "antenna", range(0, played.shape[1], turn)):
            piece = played[:, first : first + turn]
            coupled = np.zeros(piece.shape, np.complex64)
            for antenna in np.flatnonzero(piece.any(1)):
                own = slice(antenna, antenna + 1)
                coupled += coupling[:, own] * self._station_tx.apply(_clipped(piece[own]), own)
                energy += float(np.square(abs(piece[own])).sum())
            heard[0, :, first : first + turn] = self._station_rx.apply(coupled)
        variance = energy / played.shape[1] * 10 ** (-_SOUNDING_SNR_DB / 10)
        fill_gaussian(self._seed, Draw.SOUNDING, heard, 0, variance=variance, base=heard)
        return _clipped(heard[0])

    def uplink(self, slot: int, antennas: slice) -> Array:
        """One frame as the antennas' converters give it, [B_c,length]."""
        heard = self._through_taps(self._taps(slot, antennas).transpose(2, 1, 0), self._sent_pilots)
        heard = self._station_rx.apply(heard, antennas)[:, : self.frame.length]
        samples = np.zeros((1, len(heard), self.frame.length), np.complex64)
        samples[0, :, : heard.shape[1]] = heard
        column = slot * self.frame.length
        fill_gaussian(
            self._seed,
            Draw.UPLINK_NOISE,
            samples,
            column,
            first_row=antennas.start,
            variance=self._noise_var,
            base=samples,
        )
        return _clipped(samples[0] / np.float32(self.gain))

    def downlink(self, slot: int, antennas: slice, burst: Array) -> Array:
        """What the users' OFDM receivers give of one cluster's burst, [K,U,N], for ρ² = 1."""
        sent = self._station_tx.apply(_clipped(burst), antennas)
        heard = self._user_rx.apply(
            self._through_taps(self._taps(slot, antennas).transpose(2, 0, 1), sent)
        )
        return to_symbols(self.frame, heard).swapaxes(0, 1) / dac_scale(self.frame, 1.0)

    @cached_property
    def _sent_pilots(self) -> Array:
        frame, cell = self.frame, self.frame.cell
        codes = frame.layout.pilots.sent().swapaxes(0, 1)
        samples = to_samples(frame, np.broadcast_to(codes, (*codes.shape[:2], cell.subcarriers)))
        return self._user_tx.apply(np.pad(samples, ((0, 0), (0, frame.prefix))))

    def _taps(self, slot: int, antennas: slice) -> Array:
        count = len(self._tap_delays)
        shape = (self.frame.cell.users, antennas.stop - antennas.start, count)
        return (
            gaussian(self._seed, Draw.FADING, shape, slot * count, antennas.start)
            * self._tap_levels
        )

    def _through_taps(self, taps: Array, samples: Array) -> Array:
        """taps[delay,to,from] on samples[from,T]."""
        out = np.zeros((taps.shape[1], samples.shape[1]), np.complex64)
        for delay, matrix in zip(self._tap_delays, np.ascontiguousarray(taps), strict=True):
            out[:, delay:] += matrix @ samples[:, : samples.shape[1] - delay]
        return out


class emulated_radio:
    """A base station's radios, its users' radios and the air, for Emulated Source and Sink.

    Each slot has its own Rayleigh multipath, which holds from its pilots to its burst. Every
    transmit and receive chain has a random gain, phase and delay, and the converters clip.
    noise_var is the noise on the uplink pilots. Give the demodulators this radio's gain.
    """

    def __init__(
        self, frame: Frame, noise_var: float = P.noise_var.default, seed: int = P.seed.default
    ) -> None:
        require_no_beacon(frame, "this radio's users do not know; see strict_radio")
        if frame.uplink_symbols:
            raise ValueError("this radio's users send no data, so uplink_symbols must be 0")
        if frame.tx_advance is not None:
            raise ValueError(
                "this radio has no latency, so tx_advance must be None; see strict_radio"
            )
        self.frame, self.air = frame, EmulatedAir(frame, noise_var, seed)
        self.gain = self.air.gain

    def sound(self, played: Array) -> Array:
        """What the antennas hear of each other, [B,T], while they play samples [B,T]."""
        return self.air.sound(played)

    def calibrate(self) -> Calibration:
        """Runs the two-way sounding, and returns the calibration for the estimators."""
        return Calibration.estimate(self.frame, self.sound(Calibration.sounding(self.frame)))


def _clipped(samples: Array) -> Array:
    return (
        np.ascontiguousarray(samples, np.complex64).view(np.float32).clip(-1, 1).view(np.complex64)
    )
