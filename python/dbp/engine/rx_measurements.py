"""Measures the noise and the level of the whole array from the samples themselves."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.ofdm import Windows
from ..comm.communicator import Communicator
from ..model.frame import Frame
from ..phy.spectrum import Neighbour, Spectrum, clipped_share
from ..phy.tones import find_tones
from .antenna_weights import AntennaWeights
from .cleaner import Cleaner
from .rx_streams import Samples

_PERIOD_SECONDS = 0.1
_KEPT = 3  # measurements, whose median counts
_SURPRISE = 3.0  # after which it measures again at once
_TONE_SUSPECTED, _SEARCHED_ANTENNAS = 3.5, 2
_CLIPPING_SAMPLES = 1024
_USERS_SECONDS = 0.2
_TIMED_ANTENNAS = 4
_HEARD_WELL, _DEAD_SHARE = 10, 1e-4


class RxMeasurements:
    """Powers are those of one bin of a unitary FFT, in the radios' full scale.

    All ranks get the same figures, for all antennas.
    """

    def __init__(
        self,
        frame: Frame,
        backend: Backend,
        pilots: Windows,
        span: int,
        antennas: slice,
        comm: Communicator,
    ) -> None:
        """`span` is the length of the uplink, from the first pilot's FFT on."""
        self._frame, self._backend, self._antennas, self._comm = frame, backend, antennas, comm
        self._span, self._spectrum = span, Spectrum(frame)
        bins = np.arange(frame.fft_size, dtype=np.int32)
        self._windows = replace(pilots, bins=bins, repeats=1, group=1, across=False)
        shape = antennas.stop - antennas.start, frame.fft_size
        self._factors = backend.upload(np.full(shape, frame.fft_size**-0.5, np.complex64))
        combiner = frame.layout.pilots.combiner() * frame.layout.scrambling.conj()
        self._combiner, self._bins = backend.upload(combiner), backend.upload(frame.layout.bins)
        self._period = math.ceil(_PERIOD_SECONDS / frame.duration)
        self.count = 0
        self.received = self.noise = self.clipped = np.zeros(frame.cell.antennas)
        self.broken = np.zeros(frame.cell.antennas, bool)  # their samples are not finite
        self.used = np.ones(frame.cell.antennas, bool)  # the antennas whose figures count
        self.user_powers = self.user_delays = np.zeros(frame.cell.users)
        self.weights, self.cleaner = AntennaWeights(frame.cell.antennas), Cleaner(frame)
        self.neighbour: Neighbour | None = None
        self.start()

    def start(self) -> None:
        """For streams that begin anew."""
        self.due = self._users_due = self._hurried = 0  # the first two are frames
        self._history = deque[Array](maxlen=_KEPT)
        self._deaf_for = np.zeros(self._frame.cell.antennas, int)  # periods

    def measure(self, samples: Samples, listening: Array | None = None) -> bool:
        """From the first of the frames. True if the antennas' weights have changed."""
        listening = np.ones_like(self.used) if listening is None else listening
        samples = samples._replace(frames=1)
        spectra, powers = self._without_tones(samples)
        table = np.zeros((5, self._frame.cell.antennas))
        table[:, self._antennas] = self._steady(self._figures(samples, powers))
        self.received, self.noise, self.clipped, broken, surprised = self._comm.allreduce(table)
        self.broken = broken > 0
        changed = self.weights.judge(self.received, self.noise, self.broken, listening)
        factors = self.weights.factors
        self.cleaner.left_out = np.flatnonzero(factors[self._antennas] == 0).tolist()
        self.used = usable if (usable := listening & (factors > 0)).any() else listening
        self._hurried = self._hurried + 1 if surprised.any() and self._hurried < _KEPT - 1 else 0
        self.due, self.count = (
            samples.first + (1 if self._hurried else self._period),
            self.count + 1,
        )
        self._deaf_for = np.where(self._deaf(), self._deaf_for + (not self._hurried), 0)
        if not self._hurried:
            self._look_beside(powers)
            if samples.first >= self._users_due:
                self._users_due = samples.first + math.ceil(_USERS_SECONDS / self._frame.duration)
                self._measure_users(spectra.take(self._bins, 2))
        return changed

    def _spectra(self, samples: Samples) -> tuple[Array, Array]:
        """[rows,B,fft_size], and its powers on the host."""
        backend, windows = self._backend, self._windows
        spectra = backend.scratch("spectra", (windows.rows, *self._factors.shape))
        backend.demodulate(samples.streams, 1, 0, windows, self._factors, spectra)
        return spectra, backend.download(backend.energy(spectra.swapaxes(0, 1))) / windows.rows

    def _without_tones(self, samples: Samples) -> tuple[Array, Array]:
        """Tones are searched for only on those antennas whose spectra have a peak."""
        found, spacing = self._spectra(samples), self._frame.layout.pilots.spacing
        with np.errstate(all="ignore"):
            peaks = np.nan_to_num(self._spectrum.peakiness(found[1]), posinf=0)
        suspects = [n for n in peaks.argsort()[-_SEARCHED_ANTENNAS:] if peaks[n] > _TONE_SUSPECTED]
        ports = [samples.streams.of_ports(slice(n, n + 1)).waves(self._span)[0] for n in suspects]
        waves, notch = np.nan_to_num(ports, posinf=0, neginf=0), self.cleaner.notch
        notch.follow(find_tones(self._frame, waves, spacing) if suspects else [])
        return (
            self._spectra(self.cleaner.without_tones(samples, self._span)) if notch.tones else found
        )

    def _figures(self, samples: Samples, powers: Array) -> Array:
        """For each own antenna: what it receives, its noise, its clipping, and if it is broken."""
        first = max(0, self._span - _CLIPPING_SAMPLES)
        waves = np.stack(samples.streams.waves(self._span, first))
        broken = ~(np.isfinite(powers).all(1) & np.isfinite(waves).all(1))
        powers[broken] = 0
        signal, noise = self._spectrum.signal(powers), self._spectrum.noise(powers)
        return np.stack([signal, noise, clipped_share(waves), broken])

    def _steady(self, figures: Array) -> Array:
        """A blip must not move them. The added row says that the newest differ from these."""
        self._history.append(figures)
        steady = np.sort([*self._history], 0)[(len(self._history) - 1) // 2]
        low, high = np.minimum(steady, figures), np.maximum(steady, figures)
        surprised = (high[1] > _SURPRISE * low[1]) | (high[3] > low[3])
        return np.vstack([steady, surprised | (high[0].sum() > _SURPRISE * low[0].sum())])

    def _look_beside(self, powers: Array) -> None:
        if (own := self.used[self._antennas]).any():
            signal = float(np.median(self.received[self.used]))
            self.neighbour = self._spectrum.neighbour(powers[own], signal, self.noise_var())

    def _measure_users(self, spectra: Array) -> None:
        backend, frame, pilots = self._backend, self._frame, self._frame.layout.pilots
        rows = backend.scratch("users", (pilots.rows, *spectra.shape[1:]))
        factors = self.weights.factors
        for antenna in np.flatnonzero(factors[self._antennas] < 1).tolist():
            spectra[:, antenna] = 0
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
        powers, turns = self._comm.allreduce(np.nan_to_num(np.array(own, complex), posinf=0)).T
        count = max(1, np.count_nonzero(good := self.used & (factors == 1)))
        noise = self.noise[good].sum() / count / pilots.energy
        self.user_powers = np.maximum(powers.real / count - noise, 0)
        angles = np.angle(turns)
        angles -= 2 * np.pi * (angles > np.pi / 2)
        self.user_delays = -angles * frame.fft_size / (2 * np.pi * spacing)

    def dead_antennas(self) -> list[int]:
        """Other hosts' levels are older, so they show users who come or go later."""
        everywhere = self._antennas.stop - self._antennas.start == len(self.used)
        return np.flatnonzero(self._deaf() & (everywhere | (self._deaf_for > _KEPT))).tolist()

    def _deaf(self) -> Array:
        """Those that hear no more of the users than noise, while most hear them well."""
        signal = self.received - self.noise
        if not self.used.any():
            return self.used
        heard = (usual := np.median(signal[self.used])) > _HEARD_WELL * self.noise_var()
        weak = signal <= np.maximum(self.noise, _DEAD_SHARE * usual)
        return heard & weak & self.used & (self.weights.factors == 1)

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
