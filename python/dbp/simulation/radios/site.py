"""The emulator. It draws a site's radios, with the traits that are asked for, and their air."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._checks import Parameter, real
from ..._memory import Array
from ..._parameters import TRAITS, P
from ..._random import Draw, fill_gaussian, generator
from ...comm.communicator import ALONE, Communicator
from ...model.cell import antennas_of
from ...model.frame import Frame, checked_frame, checked_index, dac_scale
from ...model.impairments import Impairments, impairments_of
from ...phy.timing import b200_latency
from ...phy.user_ofdm import user_level
from .air import Air
from .chains import RINGING, Chains
from .device_clock import DeviceClock
from .impaired import Impaired
from .medium import Medium
from .transceiver import Front, Transceiver

_MASTER_CLOCK_HZ = 184.32e6
_RISE_SECONDS, _FALL_SECONDS = 10e-6, 5e-6
_CUTOFF = 0.46
_GAIN_SPREAD_DB, _DELAY_SPREAD = 1.0, 0.3  # of each chain, the latter in samples
_LEVELS_DB, _USUAL_LEVEL_DB = (-45.0, -15.0), -15.0  # of what a receiver hears, from full scale
_LATEST_EPOCH = 1000.0  # seconds
_FARTHEST_USER = 0.07  # of the prefix, which is 100 m on the LTE grids
_COUPLINGS_DB = (0.0, 20.0)
_SKEW_DELAYS = (0.06, 0.14)  # of the prefix
_FREE_CLOCK_ERROR = 0.5e-6
_SPEED_OF_LIGHT = 299_792_458.0
_METRES, _LOSS = real(0, "", 0, 1e5), real(0, "", -100, 300)
SKEWS = "skews"


class Site:
    """`traits` are some of TRAITS. The other arguments are those of `strict_radio`.

    The trait SKEWS gives each chain a fixed phase and a delay of up to a seventh of the prefix. It
    is for radios that are played slot by slot.
    """

    def __init__(
        self,
        frame: Frame,
        noise_var: float = P.noise_var.default,
        seed: int = P.seed.default,
        traits: Collection[str] = TRAITS,
        comm: Communicator = ALONE,
        *,
        seconds: float | None = P.seconds.default,
        latency: int | None = P.latency.default,
        drift: float = P.drift.default,
        coupling_db: float | None = P.coupling_db.default,
        master_clock_rate: float | None = P.master_clock_rate.default,
        epochs: Sequence[float] = (),
        dead: Sequence[int] = (),
        ppm: float = P.ppm.default,
        user_latencies: Sequence[int] = (),
        doppler: float | Sequence[float] = P.doppler.default,
        path_losses: Sequence[float] = (),
        distances: Sequence[float] = (),
        impairments: Mapping[str, Any] | None = None,
    ) -> None:
        self.frame, cell = frame, checked_frame(frame).cell
        self._noise_var, self.seed = P.noise_var(noise_var), P.seed(seed)
        self._traits = traits
        _check(frame, epochs, dead)
        wanted, master = frame.sample_rate, P.master_clock_rate(master_clock_rate)
        self._decimation = max(1, round((master or _MASTER_CLOCK_HZ) / wanted))
        self._rate = master / self._decimation if master else wanted
        self._drift = math.radians(P.drift(drift)) / self._rate * ("drift" in self._traits)
        self.frequency, self.end = 2.45e9, (P.seconds(seconds) or math.inf) * self._rate
        if (latency := P.latency(latency)) is None:
            latency = b200_latency(wanted)
        self.latency = latency * ("latency" in self._traits)
        self.watchers: list[
            Callable[[float, int], None]
        ] = []  # of each data burst's place and slot
        latencies = _by_user("user_latencies", user_latencies, P.latency, cell.users)
        self._user_latencies = [each or 0 for each in latencies or [latency] * cell.users]
        self._distances = _by_user("distances", distances, _METRES, cell.users)
        self.impairments = impairments_of(impairments, cell.antennas, len(cell.sizes))
        self._ppm, self._users = P.ppm(ppm), dict[int, Transceiver]()
        self._locks = dict[int, int]()

        rng = generator(self.seed, Draw.LARGE_SCALE, 0)
        level_db, coupling = rng.uniform(*_LEVELS_DB), rng.uniform(*_COUPLINGS_DB)
        self._level = 10 ** ((level_db if "levels" in self._traits else _USUAL_LEVEL_DB) / 20)
        coupling = coupling if coupling_db is None else P.coupling_db(coupling_db) or 0.0
        listed = isinstance(doppler, Sequence) or np.ndim(doppler)
        shifts = (
            _by_user("doppler", doppler, P.doppler, cell.users) if listed else [P.doppler(doppler)]
        )
        medium = Medium(
            cell.antennas,
            cell.users,
            frame.prefix // 3,
            10 ** (coupling / 10),
            dead,
            seed,
            np.array(shifts) / self._rate,
            _by_user("path_losses", path_losses, _LOSS, cell.users),
        )
        head = -frame.length - self.latency - 2 * RINGING
        self.air = Air(medium, frame.length, head, comm)
        self._heard = cell.users * cell.subcarriers / frame.fft_size + self._noise_var
        self.gain = math.sqrt(self._heard) / self._level  # which undoes the station's receivers'
        self._devices = [
            self.station_device(antennas_of(cell, cluster), epoch)
            for cluster, epoch in enumerate(epochs or [0] * len(cell.sizes))
        ]
        self._impair_clusters()

    def _impair_clusters(self) -> None:
        given = self.impairments
        if given.free_clock is not None:
            self._set_speed(self._devices[given.free_clock], 1 + _FREE_CLOCK_ERROR)
        if given.stopped is not None:
            first, end = (max(each, 0) * self._rate for each in given.span)
            self._devices[given.stopped].lose(first, end - first)
            self._devices[given.stopped].away.append((first, end))
        for device in self._devices if given.retune is not None else ():
            self._relock_at(device, (given.retune or 0) * self._rate)

    def _set_speed(self, device: Transceiver, speed: float) -> None:
        """Its carrier and its samples follow one clock."""
        device.clock = replace(device.clock, speed=speed)
        device.tx.offset = (speed - 1) * self.frequency / self._rate
        device.rx.offset = -device.tx.offset

    def _relock_at(self, device: Transceiver, position: float) -> None:
        device.relocks.append((position, partial(self.relock, device)))
        device.relocks.sort(key=lambda each: each[0])

    def relock_soon(self, device: Transceiver) -> None:
        """After a retune, whose tag may come before the oscillators move."""
        self._relock_at(device, self.air.head + (self.impairments.tuning_delay or 0) * self._rate)

    def device_of(self, cluster: int) -> Transceiver:
        if cluster is None:
            raise ValueError("cluster is None, but each cluster has a strict radio of its own")
        antennas_of(self.frame.cell, cluster)
        return self._devices[cluster]

    def station_device(self, antennas: slice, epoch: float = 0) -> Transceiver:
        sent_level = dac_scale(self.frame, 1)
        return self.make_device(antennas, epoch, sent_level, self._heard, self._noise_var)

    def users_device(self) -> Transceiver:
        """One radio for all users, which shares the station's clock, and has no noise."""
        cell = self.frame.cell
        rows = slice(cell.antennas, cell.antennas + cell.users)
        device = self.make_device(rows, 0, user_level(self.frame), cell.antennas, 0)
        device.front = replace(device.front, shares_port=False, rise=0)
        return device

    def user_device(self, index: int) -> Transceiver:
        """A user's own radio, whose carrier and samples follow one clock."""
        if checked_index(self.frame, index) not in self._users:
            cell, lags = self.frame.cell, "latency" in self._traits
            rng, row = generator(self.seed, Draw.USERS, index), cell.antennas + index
            speed, epoch = 1 + rng.uniform(-1e-6, 1e-6) * self._ppm, rng.uniform(0, _LATEST_EPOCH)
            device = self.make_device(
                slice(row, row + 1), 0, user_level(self.frame), cell.antennas, self._noise_var
            )
            device.clock = replace(device.clock, epoch=Fraction(epoch))
            self._set_speed(device, speed)
            distance = rng.uniform(0, _FARTHEST_USER) * self.frame.prefix * lags
            if self._distances:
                distance = self._distances[index] / _SPEED_OF_LIGHT * self._rate
            latency, excess = self._user_latencies[index] * lags, rng.uniform(-0.5, 0.5) * lags
            device.front = replace(device.front, latency=latency, distance=distance, excess=excess)
            self._users[index] = device
        return self._users[index]

    def make_device(
        self, rows: slice, epoch: float, sent_level: float, heard_power: float, noise_var: float
    ) -> Transceiver:
        """`sent_level` at its converter becomes 1 in the air. It expects to hear `heard_power`."""
        gain, ramps = self._level / math.sqrt(heard_power), "ramps" in self._traits
        rng = generator(self.seed, Draw.CHAINS, rows.start)
        tx, rx = (
            self._skewed(rows, side, each)
            if SKEWS in self._traits
            else self._chains(rng, rows.stop - rows.start, each)
            for side, each in enumerate((1 / sent_level, gain))
        )

        def add_noise(samples: Array, position: int) -> None:
            out, variance = samples[None], noise_var * gain**2
            fill_gaussian(
                self.seed,
                Draw.UPLINK_NOISE,
                out,
                position % (1 << 60),
                first_row=rows.start,
                variance=variance,
                base=out,
            )

        rise, fall = (
            math.ceil(each * self._rate) * ramps for each in (_RISE_SECONDS, _FALL_SECONDS)
        )
        restart = (self.impairments.restart or 0) * self._rate
        front = Front(self.latency, rise, fall, "deafness" in self._traits, restart=restart)
        clock = DeviceClock(
            self._rate, self._decimation, Fraction(self.frame.start_time) + Fraction(epoch)
        )
        device = Transceiver(rows, clock, front, tx, rx, add_noise)
        if self.impairments != Impairments():
            of_station = rows.start < self.frame.cell.antennas
            device.impaired = Impaired(self.impairments, rows, self._rate, self.seed, of_station)
        return device

    def relock(self, device: Transceiver) -> None:
        """New phases, as at each start and retune."""
        row = device.rows.start
        self._locks[row] = self._locks.get(row, 0) + 1
        rng = generator(self.seed, Draw.OSCILLATORS, self._locks[row] << 20 | row)
        for chains in (device.tx, device.rx) if "phases" in self._traits else ():
            chains.relock(rng)

    def _skewed(self, rows: slice, side: int, gain: float) -> Chains:
        """Side 0 sends, and side 1 receives."""
        antennas = self.frame.cell.antennas
        first = antennas * (rows.start >= antennas)
        factors, delays = self._skews[side + 2 * bool(first)]
        own = slice(rows.start - first, rows.stop - first)
        return Chains(gain * factors[own], delays[own], np.zeros(1), None, delays.max())

    @cached_property
    def _skews(self) -> list[tuple[Array, Array]]:
        rng, cell, drawn = generator(self.seed, Draw.CHAINS, 0), self.frame.cell, []
        for count in (cell.antennas,) * 2 + (cell.users,) * 2:
            gains = 10 ** (rng.normal(0, _GAIN_SPREAD_DB, count) / 20)
            factors = gains / np.sqrt((gains**2).mean()) * np.exp(2j * np.pi * rng.random(count))
            drawn.append((factors, rng.uniform(*_SKEW_DELAYS, count) * self.frame.prefix))
        return drawn

    def _chains(self, rng: np.random.Generator, count: int, gain: float) -> Chains:
        uneven, filtered = "levels" in self._traits, "filters" in self._traits
        gains = 10 ** (rng.normal(0, _GAIN_SPREAD_DB, count) * uneven / 20)
        delays = rng.uniform(-_DELAY_SPREAD, _DELAY_SPREAD, count) * filtered
        drifts = rng.choice([-self._drift, self._drift], count)
        gains *= gain / np.sqrt((gains**2).mean())
        return Chains(gains, delays, drifts, _CUTOFF if filtered else 0.5)


def _check(frame: Frame, epochs: Sequence[float], dead: Sequence[int]) -> None:
    cell = frame.cell
    if len(epochs) not in (0, len(cell.sizes)) or not all(0 <= each < 1e11 for each in epochs):
        raise ValueError(
            f"epochs is {epochs} but must hold seconds, 0 or more, for {len(cell.sizes)} clusters"
        )
    if not set(dead) <= set(range(cell.antennas)):
        raise ValueError(f"dead is {dead} but the antennas are 0 to {cell.antennas - 1}")


def _by_user(name: str, values: Any, each: Parameter[Any], users: int) -> list[Any]:
    if not isinstance(values, Collection):
        raise ValueError(f"{name} is {values!r} but must be a list with an entry for each user")
    if len(values) not in (0, users):
        raise ValueError(f"{name} has {len(values)} entries but there are {users} users")
    return [replace(each, name=f"an entry of {name}")(value) for value in values]
