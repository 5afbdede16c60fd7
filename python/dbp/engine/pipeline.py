"""The backend's part of the station: from samples to the channel, to x, and to bursts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._memory import Array
from ..algorithms.equalizing.stages import Reception
from ..algorithms.whole_array import equalize_array, reads_tiles
from ..backends.base import Backend
from ..backends.buffers import Buffers
from ..backends.ofdm import Streams
from ..backends.tiles import rows_of
from ..comm.communicator import ALONE, Communicator, NullCommunicator
from ..mac.adaptive.station_end import StationEnd
from ..model.frame import Frame
from ..model.ports import Gap
from ..model.sample_formats import FC32
from ..model.settings import Settings
from ..model.uplink_settings import UplinkSettings, twin_of
from ..phy.timing import Timing
from .adaptation import Adaptation, is_quiet
from .allotment import Allotment, for_users
from .channel_tap import ChannelTap
from .channel_watch import ChannelWatch
from .estimator import Estimator
from .forecast import Forecast
from .fronthaul import Fronthaul
from .io import UplinkSlot
from .precoder import Precoded, Precoder, pitch_of
from .presence import Presence
from .rx_measurements import RxMeasurements
from .rx_streams import Samples
from .transmitter import Transmitter
from .tuning import Tuning

T = TypeVar("T")


class Flight(NamedTuple):
    """Frames in a row, from their pilots to their bursts. All that they keep is their own.

    So the samples may be given up once they are received, and several flights may be under way.
    """

    frames: int
    h: Array
    y: Array | None
    users: Array | None  # those in h, unless it has all
    downlink: Settings
    uplink: UplinkSettings
    buffers: Buffers
    weights: tuple[tuple[int, float], ...] = ()  # the own antennas that count less, and how much
    first: int = 0  # the frame
    ahead: Array | None = None  # h for the downlink, if that is predicted


class Pipeline:
    def __init__(
        self,
        frame: Frame,
        backend: Backend,
        fronthaul: Fronthaul,
        tuning: Tuning,
        gain: float,
        timing: Timing,
        on_the_air: bool,
        sample_type: Any = FC32,
    ) -> None:
        """Only `on_the_air` is one frame's channel expected to be like the last."""
        self._frame, self.backend, self._fronthaul, self._gain = frame, backend, fronthaul, gain
        self.tuning, self._calibration_powers = tuning, np.ones(frame.cell.antennas)
        self._coefficients: Array = np.ones((frame.cell.antennas, 1))
        self._weights: tuple[tuple[int, float], ...] = ()
        self._tuned: tuple[Any, Settings, UplinkSettings] = None, tuning.settings, UplinkSettings()
        self._idle: list[Buffers] = []
        self.tap: ChannelTap | None = None
        self.adaptation: Adaptation | None = None
        self.predicting = False  # all clusters must agree on it, since it takes a sum of its own
        own, _, data, control = fronthaul
        self.presence = Presence(frame.cell, backend, control) if frame.beacon else None
        with backend.active():
            self.estimator = Estimator(frame, backend, own.sizes, gain, timing.early)
            self.precoder = Precoder(frame, backend, data)
            self.transmitter = Transmitter(
                frame, backend, own.antennas, tuning.settings.power, timing, sample_type
            )
            self.measurements = self._new_measurements(control)
            self.watch = ChannelWatch(frame, backend, sum(own.sizes)) if on_the_air else None
        self.forecast = Forecast(frame, backend, self.watch) if self.watch else None

    def adapt(self, adaptive: bool, end: StationEnd | None = None) -> None:
        """Only the root has the link's `end`."""
        if adaptive != bool(self.adaptation) or (self.adaptation and self.adaptation.end != end):
            self.adaptation = Adaptation(self._frame, self.backend, end) if adaptive else None
        if self.presence:
            self.presence.has_shares = adaptive

    def _new_measurements(self, comm: Communicator) -> RxMeasurements:
        given = (
            self.estimator.pilots.windows,
            len(self.estimator.part),
            self._fronthaul.own.antennas,
        )
        return RxMeasurements(self._frame, self.backend, *given, comm)

    def calibrate(self, coefficients: Array) -> None:
        """[B,N], for the whole array."""
        self._coefficients = coefficients
        self._weigh()

    def start(self) -> None:
        """For streams that begin anew."""
        self.measurements.start()
        if self.watch:
            self.watch.start()

    def has_jumped(self) -> bool:
        """Whether the channel has changed all at once since this was last asked."""
        if not (self.watch and self.watch.jumped):
            return False
        self.watch.jumped = False
        return True

    def measure(self, samples: Samples, listening: Array) -> bool:
        """True if the antennas' weights have changed."""
        with self.backend.streaming():
            if changed := self.measurements.measure(samples, listening):
                self._weigh()
        return changed

    def _weigh(self) -> None:
        """The channel is estimated as if the weights were part of it, so bursts get them too."""
        weights, own = self.measurements.weights.factors, self._fronthaul.own.antennas
        factors = self._coefficients * weights[:, None].astype(np.float32)
        self.estimator.calibrate(factors[own])
        if self.watch and self.forecast:
            self.watch.calibrate(factors[own])
            self.forecast.calibrate(factors[own])
        self._weights = tuple((n, each) for n, each in enumerate(weights[own].tolist()) if each < 1)
        self._calibration_powers = (abs(factors) ** 2).mean(1, float)
        self._tuned = None, *self._tuned[1:]

    def warm_up(self, frames: int) -> None:
        """Plans the FFTs, compiles and touches the memory, so that no burst is late for it."""
        backend, sizes, cell = self.backend, self._fronthaul.own.sizes, self._frame.cell
        count, length = sum(sizes), frames * self._frame.length
        streams = Streams([np.zeros(length, np.complex64)] * count, [length] * count, [0] * count)
        samples = Samples(streams, frames, (0.0,) * len(sizes))
        sending = self.transmitter
        ports = list(np.empty((count, frames * sending.length), sending.sample_type))
        self._idle.append(buffers := Buffers(backend.empty))
        with backend.warming_up(cell.users):
            self.estimator.channel(samples, buffers, backend.reads_tiles)
            shape = self._frame.layout.burst_symbols, count, cell.subcarriers
            x = backend.xp.zeros(shape, np.complex64)
            sending.modulate(x, 1, [port[: sending.length] for port in ports])
        # cuFFT has a plan for each power of two of frames.
        for each in {
            min(1 << n, frames) for n in range(frames.bit_length() + 1) if backend.on_device
        }:
            with backend.warming_up(cell.users):
                self._warm_up_answer(self.tuning, samples._replace(frames=each), ports, buffers)
        for other in self.tuning.with_other_methods() if backend.on_device else ():
            with backend.warming_up(cell.users):
                self._warm_up_answer(other, samples._replace(frames=1), ports, buffers)

    def _warm_up_answer(
        self, tuning: Tuning, samples: Samples, ports: list[Array], buffers: Buffers
    ) -> None:
        """Zeros take both the quick way and the repair. The other ranks are left out of it."""
        frame, backend, cell = self._frame, self.backend, self._frame.cell
        data, estimator = self._fronthaul.data, self.estimator
        slots = np.zeros((samples.frames, cell.symbols, cell.users, cell.subcarriers), np.complex64)
        self._new_measurements(ALONE).measure(samples)
        samples, slots = self.bring(samples, slots)
        settings = tuning.settings
        flight = Flight(
            samples.frames,
            estimator.channel(samples, buffers),
            estimator.heard(samples, buffers),
            None,
            settings,
            UplinkSettings(
                twin_of(settings.method), group=cell.group, compression=settings.compression
            ),
            buffers,
        )
        precoder = Precoder(frame, backend, data if data is ALONE else NullCommunicator(data))

        def answer() -> None:
            x = precoder.precode(settings, flight.h, slots, self.reception(flight), buffers).x
            self.transmitter.write(ports, x, range(samples.frames))

        backend.attempt(answer)
        if self.watch:
            ChannelWatch(frame, backend, flight.h.shape[1]).look(flight.h, 0, 0.0)
        if self.presence:
            first = backend.upload(np.arange(1))  # as if the other users were absent
            flight.h.take(first, 0)
            slots.take(first, 2)

    def bring(self, samples: Samples, symbols: Array) -> tuple[Samples, Array]:
        """All of a call's input, in one upload."""
        span = self._frame.length, len(self.estimator.part)
        streams, symbols = self.backend.bring(samples.streams, samples.frames, *span, symbols)
        return samples._replace(streams=streams) if self.backend.on_device else samples, symbols

    def attempt(self, step: Callable[[], T]) -> T:
        """Ranks cannot take back what they have exchanged, so they look at each flag at once."""
        return step() if self._fronthaul.data.apart else self.backend.attempt(step)

    def receive(self, samples: Samples, method: int) -> Flight:
        """With a beacon, only the users who are present, and only the frames until that changes."""
        buffers = self._idle.pop() if self._idle else Buffers(self.backend.empty)
        downlink, uplink = self.settings(method)
        h, users = self.estimator.channel(samples, buffers, self._suits_tiles(downlink)), None
        if self.watch:
            self.watch.look(h, samples.first, uplink.error_var)
        if self.presence:
            frames = self.presence.find(h, samples.frames, uplink.error_var)
            if frames < samples.frames:
                h = h[..., : frames * self._frame.cell.groups]
                samples = samples._replace(frames=frames)
            users = None if self.presence.present.all() else np.flatnonzero(self.presence.present)
        return self._flight(samples, h, users, downlink, uplink, buffers)

    def _suits_tiles(self, downlink: Settings) -> bool:
        """Absent users are cut out of rows, and whoever was absent is likely to be so again."""
        cell, everyone = self._frame.cell, not self.presence or self.presence.present.all()
        given = downlink, cell.sizes, cell.users, self._fronthaul.data
        by_rows = self.predicting or (self.adaptation and self.adaptation.faint.windows)
        return bool(everyone) and not by_rows and reads_tiles(self.backend, *given)

    def receive_as_planned(
        self, samples: Samples, downlink: Settings, uplink: UplinkSettings, users: list[int] | None
    ) -> Flight:
        """One frame. Who is present in it counts only for later plans."""
        buffers = self._idle.pop() if self._idle else Buffers(self.backend.empty)
        h = self.estimator.channel(samples, buffers)
        if self.watch:
            self.watch.look(h, samples.first, uplink.error_var)
        if self.presence:
            self.presence.find(h, 1, uplink.error_var)
        chosen = None if users is None else np.array(users, int)
        return self._flight(samples, h, chosen, downlink, uplink, buffers)

    def _flight(
        self,
        samples: Samples,
        h: Array,
        users: Array | None,
        downlink: Settings,
        uplink: UplinkSettings,
        buffers: Buffers,
    ) -> Flight:
        if self.tap and self.presence:
            seen = samples, h, self.presence.present, self._weights
            self.tap.offer(self.backend, *seen)
        y, ahead = self.estimator.heard(samples, buffers), None
        if self.adaptation and self.forecast and y is not None:
            frames = range(samples.first, samples.first + samples.frames)
            self.adaptation.look(h, y, frames, uplink.noise_var, uplink.error_var)
            self.adaptation.faint.decide(h, samples.first, uplink.error_var)
            if self.adaptation.faint.windows:
                self.adaptation.faint.smooth(h := rows_of(h))
            self.forecast.decide(samples.first, h.shape[1])
            if self.predicting:
                ahead = self.forecast.ahead(h, frames, self.transmitter.leads)
        if users is not None:
            rows, downlink = self.backend.upload(users), for_users(downlink, users)
            h, ahead = h.take(rows, 0), None if ahead is None else ahead.take(rows, 0)
        given = samples.frames, h, y, users, downlink, uplink, buffers
        return Flight(*given, self._weights, samples.first, ahead)

    def precode(self, flight: Flight, symbols: Array) -> Precoded:
        """The uplink is equalised meanwhile, for `land`. `symbols` are from `bring`."""
        cell = self._frame.cell
        symbols = symbols.reshape(-1, cell.symbols, cell.users, cell.subcarriers)[: flight.frames]
        if flight.users is not None:
            symbols = symbols.take(self.backend.upload(flight.users), 2)
        reception = self.reception(flight)
        return self.precoder.precode(flight.downlink, flight.h, symbols, reception, flight.buffers)

    def precode_allotted(self, flight: Flight, symbols: Array, allotment: Allotment) -> Precoded:
        """As `precode`, on an adaptive link."""
        assert self.adaptation
        cell, upload = self._frame.cell, self.backend.upload
        users, rows, settings = allotment.served(flight.downlink, flight.users)
        symbols = symbols.reshape(-1, cell.symbols, cell.users, cell.subcarriers)[: flight.frames]
        symbols = symbols.take(upload(users), 2)
        symbols[:, 0] = symbols[:, 1]  # in place of the notes, so that the slot's power is as usual
        h = flight.h if flight.ahead is None else flight.ahead
        h = h if len(rows) == len(h) else rows_of(h).take(upload(rows), 0)
        shared = self.reception(flight) if h is flight.h else None
        precoded = self.precoder.precode(settings, h, symbols, shared, flight.buffers)
        controls = self.adaptation.controls(allotment)
        return precoded._replace(reception=shared or self.equalize(flight), controls=controls)

    def equalize(self, flight: Flight) -> Reception | None:
        """The uplink alone, of frames that get no answer."""
        if (reception := self.reception(flight)) and len(flight.h):
            sizes, comm = self._frame.cell.sizes, self._fronthaul.data
            equalize_array(self.backend, sizes, flight.h, reception, comm)
        return reception

    def land(self, flight: Flight, reception: Reception | None) -> list[UplinkSlot]:
        """Ends a flight, whose buffers then serve another. Returns its frames' uplink."""
        self._idle.append(flight.buffers)
        if reception is None:
            return []
        if not self._fronthaul.data.is_root:
            return [UplinkSlot(Gap.ELSEWHERE)] * flight.frames
        estimates, sinr = map(self.backend.download, (reception.out, reception.sinr))
        pitch, band = sinr.shape[1] // flight.frames, self._frame.cell.subcarriers
        parts = [slice(first, first + band) for first in range(0, sinr.shape[1], pitch)]
        for frame, own in enumerate(parts, flight.first) if self.adaptation else ():
            if is_quiet(frame):
                sinr[:, own] = 0
        return [
            UplinkSlot(Gap.NONE, estimates[..., own], sinr[:, own], flight.users) for own in parts
        ]

    def reception(self, flight: Flight) -> Reception | None:
        if (y := flight.y) is None:
            return None
        backend, cell, frames = self.backend, self._frame.cell, flight.frames
        band, pitch = cell.subcarriers, pitch_of(cell, frames)
        if pitch > band:
            padded = flight.buffers.take("padded", (*y.shape[:2], frames, pitch))
            padded[..., :band], padded[..., band:] = y.reshape(*y.shape[:2], frames, band), 0
            y = padded.reshape(*y.shape[:2], -1)
        out = backend.outgoing((len(y), len(flight.h), y.shape[2]))
        return Reception(flight.uplink, y, out, backend.outgoing(out.shape[1:], np.float32))

    def settings(self, method: int) -> tuple[Settings, UplinkSettings]:
        """The owner's, with the root's method and the measured noise."""
        tuning, measured = self.tuning, self.measurements
        if self._tuned[0] != (key := (tuning, method, measured.count)):
            down = tuning.with_method(method)
            noise_var = down.noise_var
            if tuning.measured:
                units = self._gain**2 * float(self._calibration_powers[measured.used].mean())
                noise_var = self._gain**2 * measured.noise_beside_signal(self._calibration_powers)
                error_var = measured.channel_power() * units * down.error_var
                # The users are taken to hear the station as well as it hears them.
                at_users = measured.noise_var() * units * down.power
                down = replace(down, noise_var=at_users, error_var=error_var)
            # The SINRs must allow for the pilots' noise, which is about as harmful as the data's.
            error_var = min(max(down.error_var, noise_var * self.estimator.noise_gain), 1e100)
            up = UplinkSettings(
                twin_of(down.method),
                noise_var,
                down.symbol_energy,
                down.group,
                error_var,
                down.compression,
            )
            self._tuned = key, down, up
        return self._tuned[1:]
