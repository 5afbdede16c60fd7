"""The backend's part of the station: from samples to the channel, to x, and to bursts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._memory import Array
from .._parameters import METHODS
from ..backends.base import Backend
from ..backends.ofdm import Streams
from ..blocks.ports import Gap
from ..equalizing.settings import UplinkSettings, twin_of
from ..equalizing.whole_array import Reception, equalize_array
from ..precoding.peers import Peers
from ..precoding.settings import Settings
from ..radio.frame import Frame
from ..radio.timing import Timing
from .estimator import Estimator
from .inputs import Samples
from .outlet import Outlet
from .precoder import Precoded, Precoder, pitch_of
from .presence import Presence
from .survey import Survey
from .transmitter import Transmitter

_NO_POWER = 1e-30
_OWN = len(METHODS)


class Tuning(NamedTuple):
    """What the owner may change while the station runs."""

    settings: Settings
    measured: bool  # the noise comes from the survey

    @property
    def method(self) -> int:
        """As a number, on which ranks can agree."""
        return _OWN if self.settings.own else METHODS.index(self.settings.method)


class Share(NamedTuple):
    """This process's part of the array, and its ways to the other parts."""

    sizes: Sequence[int]
    antennas: slice
    peers: Peers  # for the backend's arrays
    hosts: Peers  # for the host's


class Channel(NamedTuple):
    h: Array
    samples: Samples
    users: Array | None  # those in h, unless it has all


class Pipeline:
    def __init__(
        self,
        frame: Frame,
        backend: Backend,
        share: Share,
        tuning: Tuning,
        gain: float,
        timing: Timing,
        outlet: Outlet | None,
    ) -> None:
        self._frame, self.backend, self._share, self._gain = frame, backend, share, gain
        self.tuning, self._calibration_powers = tuning, np.ones(frame.cell.antennas)
        self._tuned: tuple[Any, Settings, UplinkSettings] = (
            None,
            tuning.settings,
            UplinkSettings(),
        )
        self._outlet = outlet
        self.presence = Presence(frame.cell, backend, share.hosts) if frame.beacon else None
        with backend.active():
            self.estimator = Estimator(frame, backend, share.sizes, gain, timing.early)
            self.precoder = Precoder(frame, backend, share.peers)
            self.transmitter = Transmitter(
                frame, backend, share.sizes, share.antennas, tuning.settings.power, timing
            )
            self.survey = Survey(
                frame, backend, self.estimator.windows, share.antennas, share.hosts
            )

    def calibrate(self, coefficients: Array) -> None:
        """[B,N], for the whole array."""
        self.estimator.calibrate(coefficients[self._share.antennas])
        self._calibration_powers = (abs(coefficients) ** 2).mean(1, float)
        self._tuned = None, *self._tuned[1:]

    def rehearse(self, frames: int) -> None:
        """Plans the FFTs and touches the memory, which would make the first bursts late."""
        sizes, cell = self._share.sizes, self._frame.cell
        count, length = sum(sizes), frames * self._frame.length
        streams = Streams([np.zeros(length, np.complex64)] * count, [length] * count, [0] * count)
        ports = np.empty((count, self.transmitter.length), np.complex64)
        with self.backend.active():
            self.estimator.estimate(Samples(streams, frames, (0.0,) * len(sizes)))
            x = self.backend.xp.zeros(
                (self._frame.layout.burst_symbols, count, cell.subcarriers), np.complex64
            )
            self.transmitter.modulate(x, 1, list(ports))

    def estimate(self, samples: Samples, method: int) -> Channel:
        """With a beacon, only of the users who are present, and only until that changes."""
        h, frames, users = self.estimator.estimate(samples), samples.frames, None
        if self.presence:
            frames = self.presence.find(h, frames, self._settings(method)[1].error_var)
            h = h[..., : frames * self._frame.cell.groups]
            if not self.presence.present.all():
                users = np.flatnonzero(self.presence.present)
                h = h[self.backend.upload(users)]
        return Channel(h, samples._replace(frames=frames), users)

    def precode(self, channel: Channel, symbols: Array, method: int) -> Precoded:
        """The frames' uplink goes to the outlet meanwhile."""
        cell, frames = self._frame.cell, channel.samples.frames
        symbols = symbols.reshape(-1, cell.symbols, cell.users, cell.subcarriers)[:frames]
        downlink, uplink = self._settings(method)
        reception = self._reception(channel, uplink) if self._outlet else None
        if channel.users is not None:
            symbols, downlink = symbols.take(channel.users, 2), _for_users(downlink, channel.users)
        precoded = self.precoder.precode(downlink, channel.h, symbols, reception)
        if reception:
            self._hand_on(reception, channel)
        return precoded

    def receive(self, samples: Samples, method: int) -> int:
        """The uplink alone, if there is one, of frames that get no answer. Returns how many."""
        if not self._outlet:
            return samples.frames
        channel = self.estimate(samples, method)
        reception = self._reception(channel, self._settings(method)[1])
        if len(channel.h):
            equalize_array(
                self.backend, self._frame.cell.sizes, channel.h, reception, self._share.peers
            )
        self._hand_on(reception, channel)
        return channel.samples.frames

    def _reception(self, channel: Channel, settings: UplinkSettings) -> Reception:
        backend, cell, frames = self.backend, self._frame.cell, channel.samples.frames
        y, band, pitch = (
            self.estimator.heard(channel.samples),
            cell.subcarriers,
            pitch_of(cell, frames),
        )
        if pitch > band:
            padded = backend.scratch("padded", (*y.shape[:2], frames, pitch))
            padded[..., :band], padded[..., band:] = y.reshape(*y.shape[:2], frames, band), 0
            y = padded.reshape(*y.shape[:2], -1)
        out = backend.empty((len(y), len(channel.h), y.shape[2]))
        return Reception(settings, y, out, backend.empty(out.shape[1:], np.float32))

    def _hand_on(self, reception: Reception, channel: Channel) -> None:
        assert self._outlet
        frames, download = channel.samples.frames, self.backend.download
        if self._share.peers.is_root:
            self._outlet.put(
                download(reception.out), download(reception.sinr), frames, channel.users
            )
        else:
            self._outlet.skip(frames, Gap.ELSEWHERE)

    def _settings(self, method: int) -> tuple[Settings, UplinkSettings]:
        """The owner's, with the root's method and the measured noise."""
        tuning = self.tuning
        if self._tuned[0] != (key := (tuning, method, self.survey.count)):
            down = tuning.settings
            down = down if method == _OWN else replace(down, method=METHODS[method])
            noise_var = down.noise_var
            if tuning.measured:
                units = self._gain**2 * float(self._calibration_powers.mean())
                noise_var = self._gain**2 * self.survey.noise_beside_signal(
                    self._calibration_powers
                )
                error_var = self.survey.channel_power() * units * down.error_var
                # The users are taken to hear the station as well as it hears them.
                at_users = self.survey.noise_var() * units * down.power
                down = replace(down, noise_var=at_users, error_var=error_var)
            # The SINRs must allow for the pilots' noise, which is about as harmful as the data's.
            error_var = min(max(down.error_var, noise_var * self.estimator.noise_gain), 1e100)
            up = UplinkSettings(
                twin_of(down.method), noise_var, down.symbol_energy, down.group, error_var
            )
            self._tuned = key, down, up
        return self._tuned[1:]


def _for_users(settings: Settings, present: Array) -> Settings:
    """The shares of the absent users go to the others."""
    if isinstance(settings.allocation, str):
        return settings
    if any(shares := [settings.allocation[each] for each in present]):
        return replace(settings, allocation=shares)
    return replace(settings, allocation="equal", power=_NO_POWER)
