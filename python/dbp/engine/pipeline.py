"""The backend's part of the station: from samples to the channel, to x, and to bursts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._memory import Array
from .._parameters import METHODS
from ..adapters.radio.uplink_output import UplinkOutput
from ..algorithms.equalizing.stages import Reception
from ..algorithms.whole_array import equalize_array
from ..backends.base import Backend
from ..backends.ofdm import Streams
from ..comm.communicator import ALONE, Communicator, NullCommunicator
from ..model.frame import Frame
from ..model.ports import Gap
from ..model.settings import Settings
from ..model.uplink_settings import UplinkSettings, twin_of
from ..phy.timing import Timing
from .estimator import Estimator
from .precoder import Precoded, Precoder, pitch_of
from .presence import Presence
from .rx_measurements import RxMeasurements
from .rx_streams import Samples
from .transmitter import Transmitter

T = TypeVar("T")
_NO_SYMBOLS = np.zeros(0, np.complex64)
_NO_POWER = 1e-30
_OWN = len(METHODS)


class Tuning(NamedTuple):
    """What the owner may change while the station runs."""

    settings: Settings
    measured: bool  # the noise comes from the measurements

    @property
    def method(self) -> int:
        """As a number, on which ranks can agree."""
        return _OWN if self.settings.own else METHODS.index(self.settings.method)


class Share(NamedTuple):
    """This process's part of the array, and its ways to the other parts."""

    sizes: Sequence[int]
    antennas: slice
    comm: Communicator  # for the backend's arrays
    hosts: Communicator  # for the host's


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
        outlet: UplinkOutput | None,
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
            self.precoder = Precoder(frame, backend, share.comm)
            self.transmitter = Transmitter(
                frame, backend, share.sizes, share.antennas, tuning.settings.power, timing
            )
            self.measurements = RxMeasurements(
                frame, backend, self.estimator.windows, share.antennas, share.hosts
            )

    def calibrate(self, coefficients: Array) -> None:
        """[B,N], for the whole array."""
        self.estimator.calibrate(coefficients[self._share.antennas])
        self._calibration_powers = (abs(coefficients) ** 2).mean(1, float)
        self._tuned = None, *self._tuned[1:]

    def warm_up(self, frames: int) -> None:
        """Plans the FFTs, compiles and touches the memory, so that no burst is late for it."""
        backend, sizes, cell = self.backend, self._share.sizes, self._frame.cell
        count, length = sum(sizes), frames * self._frame.length
        streams = Streams([np.zeros(length, np.complex64)] * count, [length] * count, [0] * count)
        samples = Samples(streams, frames, (0.0,) * len(sizes))
        ports = list(np.empty((count, frames * self.transmitter.length), np.complex64))
        with backend.warming_up(cell.users):
            self.estimator.estimate(samples)
            shape = self._frame.layout.burst_symbols, count, cell.subcarriers
            x = backend.xp.zeros(shape, np.complex64)
            self.transmitter.modulate(x, 1, [port[: self.transmitter.length] for port in ports])
        # cuFFT has a plan for each power of two of frames.
        for each in {
            min(1 << n, frames) for n in range(frames.bit_length() + 1) if backend.on_device
        }:
            with backend.warming_up(cell.users):
                self._warm_up_answer(samples._replace(frames=each), ports)

    def _warm_up_answer(self, samples: Samples, ports: list[Array]) -> None:
        """Zeros take both the quick way and the repair. The other ranks are left out of it."""
        backend, cell, settings = self.backend, self._frame.cell, self.tuning.settings
        slots = np.zeros((samples.frames, cell.symbols, cell.users, cell.subcarriers), np.complex64)
        RxMeasurements(
            self._frame, backend, self.estimator.windows, self._share.antennas, ALONE
        ).measure(samples, 0)
        samples, slots = self.bring(samples, slots)
        channel = Channel(self.estimator.estimate(samples), samples, None)
        comm = self._share.comm
        precoder = Precoder(self._frame, backend, comm if comm is ALONE else NullCommunicator(comm))
        uplink = UplinkSettings(twin_of(settings.method), group=cell.group)

        def answer() -> None:
            reception = self._reception(channel, uplink) if self._outlet else None
            x = precoder.precode(settings, channel.h, slots, reception).x
            self.transmitter.write(ports, x, range(samples.frames))

        backend.attempt(answer)
        if self.presence:
            first = backend.upload(np.arange(1))  # as if the other users were absent
            channel.h.take(first, 0)
            slots.take(first, 2)

    def bring(self, samples: Samples, symbols: Array) -> tuple[Samples, Array]:
        """All of a call's input, in one upload."""
        span = self._frame.length, len(self.estimator.part)
        streams, symbols = self.backend.bring(samples.streams, samples.frames, *span, symbols)
        return samples._replace(streams=streams) if self.backend.on_device else samples, symbols

    def attempt(self, step: Callable[[], T]) -> T:
        """Ranks cannot take back what they have exchanged, so they look at each flag at once."""
        return step() if self._share.comm.apart else self.backend.attempt(step)

    def estimate(self, samples: Samples, method: int) -> Channel:
        """With a beacon, only of the users who are present, and only until that changes."""
        h, frames, users = self.estimator.estimate(samples), samples.frames, None
        if self.presence:
            frames = self.presence.find(h, frames, self._settings(method)[1].error_var)
            h = h[..., : frames * self._frame.cell.groups]
            if not self.presence.present.all():
                users = np.flatnonzero(self.presence.present)
                h = h.take(self.backend.upload(users), 0)
        return Channel(h, samples._replace(frames=frames), users)

    def precode(self, channel: Channel, symbols: Array, method: int) -> Precoded:
        """The frames' uplink is equalised meanwhile, for `hand_on`. `symbols` are from `bring`."""
        cell, frames = self._frame.cell, channel.samples.frames
        symbols = symbols.reshape(-1, cell.symbols, cell.users, cell.subcarriers)[:frames]
        downlink, uplink = self._settings(method)
        reception = self._reception(channel, uplink) if self._outlet else None
        if channel.users is not None:
            symbols = symbols.take(self.backend.upload(channel.users), 2)
            downlink = _for_users(downlink, channel.users)
        return self.precoder.precode(downlink, channel.h, symbols, reception)

    def receive(self, samples: Samples, method: int) -> int:
        """The uplink alone, if there is one, of frames that get no answer. Returns how many."""
        if not self._outlet:
            return samples.frames
        channel = self.estimate(self.bring(samples, _NO_SYMBOLS)[0], method)

        def equalize() -> Reception:
            reception = self._reception(channel, self._settings(method)[1])
            if len(channel.h):
                sizes, comm = self._frame.cell.sizes, self._share.comm
                equalize_array(self.backend, sizes, channel.h, reception, comm)
            return reception

        self.hand_on(self.attempt(equalize), channel)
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
        out = backend.outgoing((len(y), len(channel.h), y.shape[2]))
        return Reception(settings, y, out, backend.outgoing(out.shape[1:], np.float32))

    def hand_on(self, reception: Reception, channel: Channel) -> None:
        assert self._outlet
        frames, download = channel.samples.frames, self.backend.download
        if self._share.comm.is_root:
            self._outlet.put(
                download(reception.out), download(reception.sinr), frames, channel.users
            )
        else:
            self._outlet.skip(frames, Gap.ELSEWHERE)

    def _settings(self, method: int) -> tuple[Settings, UplinkSettings]:
        """The owner's, with the root's method and the measured noise."""
        tuning = self.tuning
        if self._tuned[0] != (key := (tuning, method, self.measurements.count)):
            down = tuning.settings
            down = down if method == _OWN else replace(down, method=METHODS[method])
            noise_var = down.noise_var
            if tuning.measured:
                units = self._gain**2 * float(self._calibration_powers.mean())
                noise_var = self._gain**2 * self.measurements.noise_beside_signal(
                    self._calibration_powers
                )
                error_var = self.measurements.channel_power() * units * down.error_var
                # The users are taken to hear the station as well as it hears them.
                at_users = self.measurements.noise_var() * units * down.power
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
