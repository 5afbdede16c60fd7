"""The backend's part of the station: from samples to the channel, to x, and to bursts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._memory import Array
from .._parameters import METHODS
from ..backends.base import Backend
from ..backends.ofdm import Streams
from ..precoding.peers import Peers
from ..precoding.settings import Settings
from ..radio.frame import Frame
from ..radio.timing import Timing
from .estimator import Estimator
from .inputs import Samples
from .precoder import Precoded, Precoder
from .survey import Survey
from .transmitter import Transmitter


class Tuning(NamedTuple):
    """What the owner may change while the station runs."""

    settings: Settings
    measured: bool  # the noise comes from the survey


class Share(NamedTuple):
    """This process's part of the array, and its ways to the other parts."""

    sizes: Sequence[int]
    antennas: slice
    peers: Peers  # for the backend's arrays
    hosts: Peers  # for the host's


class Pipeline:
    def __init__(
        self,
        frame: Frame,
        backend: Backend,
        share: Share,
        tuning: Tuning,
        gain: float,
        timing: Timing,
    ) -> None:
        self._frame, self.backend, self._share, self._gain = frame, backend, share, gain
        self.tuning, self._calibration_power = tuning, 1.0
        self._tuned: tuple[Any, Settings] = (None, tuning.settings)
        with backend.active():
            self.estimator = Estimator(frame, backend, share.sizes, gain, timing.early)
            self.precoder = Precoder(frame.cell, backend, share.peers)
            self.transmitter = Transmitter(
                frame, backend, share.sizes, tuning.settings.power, timing
            )
            self.survey = Survey(
                frame, backend, self.estimator.windows, share.antennas, share.hosts
            )

    def calibrate(self, coefficients: Array) -> None:
        """[B,N], for the whole array."""
        self.estimator.calibrate(coefficients[self._share.antennas])
        self._calibration_power = float((abs(coefficients) ** 2).mean())

    def rehearse(self, frames: int) -> None:
        """Plans the FFTs and touches the memory, which would make the first bursts late."""
        sizes, cell = self._share.sizes, self._frame.cell
        count, length = sum(sizes), frames * self._frame.length
        streams = Streams([np.zeros(length, np.complex64)] * count, [length] * count, [0] * count)
        ports = np.empty((count, self.transmitter.length), np.complex64)
        with self.backend.active():
            self.estimator.estimate(Samples(streams, frames, (0.0,) * len(sizes)))
            x = self.backend.xp.zeros((cell.symbols, count, cell.subcarriers), np.complex64)
            self.transmitter.modulate(x, 1, list(ports))

    def precode(self, samples: Samples, symbols: Array, method: int) -> Precoded:
        cell, h = self._frame.cell, self.estimator.estimate(samples)
        symbols = symbols.reshape(samples.frames, cell.symbols, cell.users, cell.subcarriers)
        return self.precoder.precode(self._settings(method), h, symbols)

    def _settings(self, method: int) -> Settings:
        """The owner's, with the root's method and the measured noise."""
        tuning = self.tuning
        if self._tuned[0] != (key := (tuning, method, self.survey.count)):
            settings = replace(tuning.settings, method=METHODS[method])
            if tuning.measured:
                # The users are taken to hear the station as well as it hears them.
                units = self._gain**2 * self._calibration_power
                settings = replace(
                    settings,
                    noise_var=self.survey.noise_var() * units * settings.power,
                    error_var=self.survey.channel_power() * units * settings.error_var,
                )
            self._tuned = key, settings
        return self._tuned[1]
