"""Draws a site: its radios, with their traits, and the air between them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..._memory import Array, require_memory
from ..._parameters import TRAITS, P
from ..._random import Draw, fill_gaussian, generator
from ...comm.network import Network
from ...model.cell import antennas_of
from ...model.frame import Frame, checked_index, dac_scale
from ...phy.user_ofdm import user_level
from ...simulation.radios.chains import RINGING, Chains
from ...simulation.radios.device_clock import DeviceClock
from ...simulation.radios.medium import Medium
from ...simulation.radios.transceiver import Front, Transceiver
from .lockstep import Lockstep

# A B200's latency in samples by its rate, from srsRAN's table.
_RATES, _LATENCIES = (1.92e6, 3.84e6, 15.36e6, 23.04e6), (57, 60, 80, 160)
_MASTER_CLOCK_HZ = 184.32e6
_RISE_SECONDS, _FALL_SECONDS = 10e-6, 5e-6
_CUTOFF = 0.46
_GAIN_SPREAD_DB, _DELAY_SPREAD = 1.0, 0.3  # of each chain, the latter in samples
_LEVELS_DB, _USUAL_LEVEL_DB = (-45.0, -15.0), -15.0  # of what a receiver hears, from full scale
_LATEST_EPOCH = 1000.0  # seconds
_FARTHEST_USER = 0.07  # of the prefix, which is 100 m on the LTE grids
_COUPLINGS_DB = (0.0, 20.0)


class strict_radio:
    """A station's radios and the air, as unkind as real ones, for Strict Source, Sink and Users.

    Each cluster is one radio. It has latency, filters that ring, oscillators that lock at new
    phases and drift, ports that are deaf while it sends, ramps, and arbitrary levels. It drops late
    bursts, and rounds its rate. noise_var is the noise on the pilots. The channel holds still,
    unless doppler makes it fade from sample to sample, with Clarke's correlation.

    A user with a Strict User Source and Sink has a radio of its own, with its own clock, start and
    distance. user_latencies lists their latencies, which are otherwise the station's.

    Its time waits for the flowgraph, so give the station drop_late = False and a lead of 5 or more.
    """

    def __init__(
        self,
        frame: Frame,
        noise_var: float = P.noise_var.default,
        seed: int = P.seed.default,
        network: Network | None = None,
        *,
        seconds: float | None = P.seconds.default,
        latency: int | None = P.latency.default,
        drift: float = P.drift.default,
        coupling_db: float | None = P.coupling_db.default,
        master_clock_rate: float | None = P.master_clock_rate.default,
        epochs: Sequence[float] = (),
        dead: Sequence[int] = (),
        without: Sequence[str] = (),
        ppm: float = P.ppm.default,
        user_latencies: Sequence[int] = (),
        doppler: float = P.doppler.default,
    ) -> None:
        if not isinstance(frame, Frame):
            raise ValueError(f"frame is {frame!r} but must be a dbp.tdd_frame")
        self.frame, cell = frame, frame.cell
        self._noise_var, self.seed = P.noise_var(noise_var), P.seed(seed)
        self._traits = _traits_but(without)
        _check(frame, epochs, dead)
        wanted, master = frame.sample_rate, P.master_clock_rate(master_clock_rate)
        self._decimation = max(1, round((master or _MASTER_CLOCK_HZ) / wanted))
        self._rate = master / self._decimation if master else wanted
        self._drift = math.radians(P.drift(drift)) / self._rate * ("drift" in self._traits)
        self.frequency, self.end = 2.45e9, (P.seconds(seconds) or math.inf) * self._rate
        if (latency := P.latency(latency)) is None:
            latency = round(float(np.interp(wanted, _RATES, _LATENCIES)))
        self.latency = latency * ("latency" in self._traits)
        self.watchers: list[Callable[[float, dict[Any, Any], bool], None]] = []  # of bursts
        if len(user_latencies) not in (0, cell.users):
            raise ValueError(
                f"user_latencies has {len(user_latencies)} entries but there are {cell.users} users"
            )
        self._user_latencies = [
            P.latency(each) or 0 for each in user_latencies or [latency] * cell.users
        ]
        self._ppm, self._users = P.ppm(ppm), dict[int, Transceiver]()
        self._locks = dict[int, int]()

        rng = generator(self.seed, Draw.LARGE_SCALE, 0)
        level_db, coupling = rng.uniform(*_LEVELS_DB), rng.uniform(*_COUPLINGS_DB)
        self._level = 10 ** ((level_db if "levels" in self._traits else _USUAL_LEVEL_DB) / 20)
        coupling = coupling if coupling_db is None else P.coupling_db(coupling_db) or 0.0
        medium = Medium(
            cell.antennas,
            cell.users,
            frame.prefix // 3,
            10 ** (coupling / 10),
            dead,
            seed,
            P.doppler(doppler) / self._rate,
        )
        head = -frame.length - self.latency - 2 * RINGING
        self.lockstep = Lockstep(medium, frame.length, head, network)
        heard = cell.users * cell.subcarriers / frame.fft_size + self._noise_var
        self._devices = [
            self.make_device(
                antennas_of(cell, cluster), epoch, dac_scale(frame, 1), heard, noise_var
            )
            for cluster, epoch in enumerate(epochs or [0] * len(cell.sizes))
        ]

    def device_of(self, cluster: int) -> Transceiver:
        if cluster is None:
            raise ValueError("cluster is None, but each cluster has a strict radio of its own")
        antennas_of(self.frame.cell, cluster)
        return self._devices[cluster]

    def user_device(self, index: int) -> Transceiver:
        """A user's own radio, whose carrier and samples follow one clock."""
        if checked_index(self.frame, index) not in self._users:
            cell, real = self.frame.cell, "latency" in self._traits
            rng, row = generator(self.seed, Draw.USERS, index), cell.antennas + index
            speed, epoch = 1 + rng.uniform(-1e-6, 1e-6) * self._ppm, rng.uniform(0, _LATEST_EPOCH)
            device = self.make_device(
                slice(row, row + 1), 0, user_level(self.frame), cell.antennas, self._noise_var
            )
            device.clock = replace(device.clock, epoch=Fraction(epoch), speed=speed)
            device.tx.offset = (speed - 1) * self.frequency / self._rate
            device.rx.offset = -device.tx.offset
            distance = rng.uniform(0, _FARTHEST_USER) * self.frame.prefix * real
            latency, excess = self._user_latencies[index] * real, rng.uniform(-0.5, 0.5) * real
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
            self._chains(rng, rows.stop - rows.start, each) for each in (1 / sent_level, gain)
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
        front = Front(self.latency, rise, fall, "deafness" in self._traits)
        clock = DeviceClock(
            self._rate, self._decimation, Fraction(self.frame.start_time) + Fraction(epoch)
        )
        return Transceiver(rows, clock, front, tx, rx, add_noise)

    def relock(self, device: Transceiver) -> None:
        """New phases, as at each start and retune."""
        row = device.rows.start
        self._locks[row] = self._locks.get(row, 0) + 1
        rng = generator(self.seed, Draw.OSCILLATORS, self._locks[row] << 20 | row)
        for chains in (device.tx, device.rx) if "phases" in self._traits else ():
            chains.relock(rng)

    def _chains(self, rng: np.random.Generator, count: int, gain: float) -> Chains:
        uneven, filtered = "levels" in self._traits, "filters" in self._traits
        gains = 10 ** (rng.normal(0, _GAIN_SPREAD_DB, count) * uneven / 20)
        delays = rng.uniform(-_DELAY_SPREAD, _DELAY_SPREAD, count) * filtered
        drifts = rng.choice([-self._drift, self._drift], count)
        gains *= gain / np.sqrt((gains**2).mean())
        return Chains(gains, delays, drifts, _CUTOFF if filtered else 0.5)


def checked(radio: Any) -> strict_radio:
    if not isinstance(radio, strict_radio):
        raise ValueError(f"radio is {radio!r} but must be a dbp.strict_radio")
    return radio


def _traits_but(without: Sequence[str]) -> set[str]:
    names = {without} if isinstance(without, str) else set(without)
    if not names <= {*TRAITS, "all"}:
        raise ValueError(
            f"without is {without!r} but must be 'all', or some of {', '.join(TRAITS)}"
        )
    return set() if "all" in names else set(TRAITS) - names


def _check(frame: Frame, epochs: Sequence[float], dead: Sequence[int]) -> None:
    cell = frame.cell
    if len(epochs) not in (0, len(cell.sizes)) or not all(0 <= each < 1e11 for each in epochs):
        raise ValueError(
            f"epochs is {epochs} but must hold seconds, 0 or more, for {len(cell.sizes)} clusters"
        )
    if not set(dead) <= set(range(cell.antennas)):
        raise ValueError(f"dead is {dead} but the antennas are 0 to {cell.antennas - 1}")
    size = 100 * cell.antennas**2 + 200 * (cell.antennas + cell.users) * frame.length
    require_memory(size, "this strict radio", "use a smaller cell")
