"""The emulator without its unkind traits, played slot by slot and with a new channel in each."""

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ..._progress import progress_bar
from ..._random import Draw, fill_gaussian, generator
from ...files.calibration_file import Calibration
from ...model.frame import Frame, require_no_beacon, to_symbols
from .shared_users import pilot_samples
from .site import SKEWS, Site
from .transceiver import Transceiver, clipped

_SOUNDING_SNR_DB = 40.0  # antennas of one array hear each other far better than they hear users


class SlotAir:
    """It keeps no time, so any radio may ask for any slot, from any thread or process."""

    def __init__(self, site: Site) -> None:
        self.site, self._frame, self._medium = site, site.frame, site.air.medium
        self._users = site.users_device()
        pilots = np.pad(pilot_samples(site.frame), ((0, 0), (0, site.frame.prefix)))
        self._pilots = self._users.tx.alone(pilots)

    def uplink(self, slot: int, device: Transceiver) -> Array:
        """One frame as a radio's converters give it, [B_c,length]."""
        paths, length = self._medium.paths(slot, device.rows).swapaxes(1, 2), self._frame.length
        heard = device.rx.alone(self._medium.through(paths, self._pilots))[:, :length]
        samples = np.pad(heard, ((0, 0), (0, length - heard.shape[1])))
        return device.digitized(samples, slot * length)

    def downlink(self, slot: int, device: Transceiver, burst: Array) -> Array:
        """What the users' OFDM receivers give of one radio's burst, [K,U,N], for ρ² = 1."""
        paths, rx = self._medium.paths(slot, device.rows), self._users.rx
        heard = rx.alone(self._medium.through(paths, device.tx.alone(clipped(burst))))
        return to_symbols(self._frame, heard).swapaxes(0, 1) / _rms(rx.gains)

    def sound(self, played: Array) -> Array:
        antennas, seed = self._frame.cell.antennas, self.site.seed
        rng, array = generator(seed, Draw.SOUNDING, 0), self.site.station_device(slice(0, antennas))
        paths = np.triu(
            rng.uniform(0.5, 1, (antennas,) * 2) * np.exp(2j * np.pi * rng.random((antennas,) * 2)),
            1,
        )
        # So close together, the antennas hear each other at the level of their converters.
        coupling = ((paths + paths.T) / _rms(array.tx.gains) / _rms(array.rx.gains)).astype(
            np.complex64
        )
        heard = np.empty((1, *played.shape), np.complex64)
        # Turn by turn, since only one antenna sends in each. An echo is cut at the turn's end.
        turn, energy = -(-played.shape[1] // antennas), 0.0
        for first in progress_bar("calibrating", "antenna", range(0, played.shape[1], turn)):
            piece = played[:, first : first + turn]
            coupled = np.zeros(piece.shape, np.complex64)
            for antenna in np.flatnonzero(piece.any(1)).tolist():
                own = slice(antenna, antenna + 1)
                coupled += coupling[:, own] * self.site.station_device(own).tx.alone(
                    clipped(piece[own])
                )
                energy += float(np.square(abs(piece[own])).sum())
            heard[0, :, first : first + turn] = array.rx.alone(coupled)
        variance = energy / played.shape[1] * 10 ** (-_SOUNDING_SNR_DB / 10)
        fill_gaussian(seed, Draw.SOUNDING, heard, 0, variance=variance, base=heard)
        return clipped(heard[0])


def _rms(gains: Array) -> float:
    return float(np.sqrt((abs(gains) ** 2).mean()))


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
        self.frame, self.air = frame, SlotAir(Site(frame, noise_var, seed, {SKEWS}))
        self.gain = self.air.site.gain

    def sound(self, played: Array) -> Array:
        """What the antennas hear of each other, [B,T], while they play samples [B,T]."""
        return self.air.sound(played)

    def calibrate(self) -> Calibration:
        """Runs the two-way sounding, and returns the calibration for the estimators."""
        return Calibration.estimate(self.frame, self.sound(Calibration.sounding(self.frame)))
