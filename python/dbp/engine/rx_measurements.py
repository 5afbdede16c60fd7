"""Measures the noise and the level of the whole array from the samples themselves."""

import math
from dataclasses import replace

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.ofdm import Windows
from ..comm.communicator import Communicator
from ..model.frame import Frame
from .rx_streams import Samples

_PERIOD_SECONDS = 0.1
_MEASUREMENTS_PER_LOOK_AT_USERS = 5
_TIMED_ANTENNAS = 4
_HEARD_WELL, _DEAD_SHARE = 10, 1e-4
_FLAT_SHARE = 0.8  # of the band, beyond which a radio's filters lower the noise


def quiet_bins(frame: Frame) -> Array:
    """The bins that hold only noise, if possible away from DC, the subcarriers and the edges."""
    size, used = frame.fft_size, np.zeros(frame.fft_size, bool)
    used[frame.layout.bins] = used[0] = True
    near = used | np.roll(used, 1) | np.roll(used, -1)
    flat = abs(np.fft.fftfreq(size, 1)) < _FLAT_SHARE / 2
    choices = (np.flatnonzero(mask) for mask in (~near & flat, ~near, ~used))
    return next((bins for bins in choices if len(bins)), np.zeros(0)).astype(np.int32)


class RxMeasurements:
    """Powers are those of one bin of a unitary FFT, in the radios' full scale.

    All ranks get the same figures, for all antennas.
    """

    def __init__(
        self, frame: Frame, backend: Backend, pilots: Windows, antennas: slice, comm: Communicator
    ) -> None:
        self._frame, self._backend, self._antennas, self._comm = frame, backend, antennas, comm
        bins = np.concatenate([pilots.bins, quiet_bins(frame)])
        self._windows = replace(pilots, bins=bins, repeats=1, group=1, across=False)
        shape = antennas.stop - antennas.start, len(bins)
        self._factors = backend.upload(np.full(shape, frame.fft_size**-0.5, np.complex64))
        combiner = frame.layout.pilots.combiner() * frame.layout.scrambling.conj()
        self._combiner = backend.upload(combiner)
        self._period = math.ceil(_PERIOD_SECONDS / frame.duration)
        self.hears_noise = len(bins) > len(pilots.bins)
        self.due = self.count = 0  # the former is a frame
        self.received = self.noise = np.zeros(frame.cell.antennas)
        self.used = np.ones(frame.cell.antennas, bool)  # the antennas whose figures count
        self.user_powers = self.user_delays = np.zeros(frame.cell.users)

    def measure(self, samples: Samples, frame: int, used: Array | None = None) -> None:
        """From the first of the frames, whose number is `frame`, and the antennas `used`."""
        backend, windows, band = self._backend, self._windows, self._frame.cell.subcarriers
        spectra = backend.scratch("spectra", (windows.rows, *self._factors.shape))
        backend.demodulate(samples.streams, 1, 0, windows, self._factors, spectra)
        powers = backend.download(backend.energy(spectra.swapaxes(0, 1))) / windows.rows
        both = np.zeros((2, self._frame.cell.antennas))
        both[0, self._antennas] = powers[:, :band].mean(1)
        if self.hears_noise:
            both[1, self._antennas] = powers[:, band:].mean(1)
        both = self._comm.allreduce(both)
        if np.isfinite(both).all():
            self.received, self.noise = both
            self.used = self.used if used is None else used
            if self.count % _MEASUREMENTS_PER_LOOK_AT_USERS == 0:
                self._measure_users(spectra[..., :band])
            self.due, self.count = frame + self._period, self.count + 1

    def _measure_users(self, spectra: Array) -> None:
        backend, frame, pilots = self._backend, self._frame, self._frame.layout.pilots
        rows = backend.scratch("users", (pilots.rows, *spectra.shape[1:]))
        backend.estimate(spectra, self._combiner, rows)
        # A delay turns the phase from each of a user's subcarriers to its next.
        spacing, carriers = pilots.spacing, np.array(frame.carriers)
        few = backend.download(rows[:, :: math.ceil(rows.shape[1] / _TIMED_ANTENNAS)])
        steps = (few[..., spacing:] * few[..., :-spacing].conj()).sum(1)
        steps *= carriers[spacing:] - carriers[:-spacing] == spacing
        energies = backend.download(backend.energy(rows))
        own = [
            (energies[row, offset::spacing].mean(), steps[row, offset::spacing].sum())
            for row, offset in (divmod(user, spacing) for user in range(frame.cell.users))
        ]
        powers, turns = self._comm.allreduce(np.array(own, complex)).T
        noise = self.noise[self.used].mean() / pilots.energy
        self.user_powers = np.maximum(powers.real / self.used.sum() - noise, 0)
        angles = np.angle(turns)
        angles -= 2 * np.pi * (angles > np.pi / 2)
        self.user_delays = -angles * frame.fft_size / (2 * np.pi * spacing)

    def dead_antennas(self) -> list[int]:
        """Those that hear no more of the users than noise, while most hear them well."""
        signal = self.received - self.noise
        if not (usual := np.median(signal[self.used])) > _HEARD_WELL * self.noise_var():
            return []
        weak = signal <= np.maximum(self.noise, _DEAD_SHARE * usual)
        return np.flatnonzero(weak & self.used).tolist()

    def noise_var(self) -> float:
        """The median, since one broken antenna must not move it."""
        return float(np.median(self.noise[self.used]))

    def noise_beside_signal(self, gains: Array) -> float:
        """The mean after each antenna's power `gains`, where it counts as much as it hears."""
        weights = gains * np.maximum(self.received - self.noise, 0) * self.used
        if not weights.any():
            return self.noise_var() * float(gains[self.used].mean())
        return float(np.average(gains * self.noise, weights=weights))

    def channel_power(self) -> float:
        """The mean of |h|² over users and antennas."""
        frame = self._frame
        at_once = frame.cell.users / (1 if frame.pilots == "dft" else frame.layout.pilots.rows)
        return max(float((self.received - self.noise)[self.used].mean()), 0.0) / at_once
