"""One radio: timed bursts go to the air, and stamped samples come from it."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._memory import Array
from .chains import RINGING, Chains
from .device_clock import DeviceClock
from .impaired import Impaired

_LONGEST_DRIFTING_PIECE = 2048  # within which a clock's error does not show
Noise = Callable[[Array, int], None]  # adds noise to samples, given their position


class Piece(NamedTuple):
    position: float  # at which its first sample is stamped
    samples: Array
    resumed: bool  # the stream starts here, or starts again


@dataclass(frozen=True)
class Front:
    """What lies between the converters and the antennas. Times are in samples."""

    latency: int  # from when a sample is sent until a receiver stamps it
    rise: int  # at a burst's start, while the switch and the amplifier come up
    fall: int
    shares_port: bool  # so that it hears nothing while it sends
    distance: float = 0.0  # which delays both directions
    excess: float = 0.0  # of the true latency, which its owner does not know
    restart: float = 0.0  # of the stream, after an overflow


class Transceiver:
    """`rows` are its antennas in the air. One thread may send while another moves the time on."""

    def __init__(
        self, rows: slice, clock: DeviceClock, front: Front, tx: Chains, rx: Chains, noise: Noise
    ) -> None:
        self.rows, self.clock, self.front, self.tx, self.rx = rows, clock, front, tx, rx
        self._noise, self._lock = noise, threading.Lock()
        self.antennas = rows.stop - rows.start
        self.position = math.inf  # of the next sample to stamp
        self.away: list[tuple[float, float]] = []  # while it is out of everyone's reach
        self.impaired: Impaired | None = None
        self.relocks: list[tuple[float, Callable[[], None]]] = []  # that no tag tells of
        self._resumed = True
        self._gaps: list[tuple[float, float]] = []
        self._waves: list[tuple[int, Array]] = []
        self._deaf: list[tuple[float, float]] = []
        self._radiated = self._busy_until = -math.inf
        self._heard = np.zeros((self.antennas, 0), np.complex64)

    @property
    def sending(self) -> bool:
        return bool(self._waves)

    def start(self, position: float) -> None:
        self.position, self._resumed = position, True

    def overflow(self) -> None:
        """Its host has not read its samples."""
        self.start(self.clock.on_a_tick(self.position + self.front.restart))

    def lose(self, position: float, samples: float) -> None:
        """An overflow. The stream resumes on a tick of the master clock."""
        with self._lock:
            self._gaps = sorted([*self._gaps, (position, self.clock.on_a_tick(position + samples))])

    def send(self, position: float, samples: Array) -> bool:
        """False if the burst is late, and so is dropped whole."""
        front, count = self.front, samples.shape[1]
        whole = round(position + front.distance)
        shaped = clipped(samples)
        if self.impaired:
            self.impaired.send(shaped, position)
        if front.rise:
            # The first half of the rise is the switch's, and nothing gets through.
            shaped *= (2 * np.arange(count, dtype=np.float32) / front.rise - 1).clip(0, 1)
            shaped *= (np.arange(count, 0, -1, dtype=np.float32) / front.fall).clip(0, 1)
        wave = self.tx.apply(shaped, position + front.distance - whole, whole - RINGING)
        with self._lock:
            if whole - RINGING < self._radiated or position < self._busy_until - 0.5:
                return False
            self._busy_until = position + count
            if not any(start <= position < end for start, end in self.away):
                self._waves.append((whole - RINGING, wave))
            if front.shares_port:
                self._deaf.append((position, position + count + front.latency))
        return True

    def radiate(self, first: int, air: Array) -> None:
        """Writes what its antennas send from position `first` on into air[antennas,T]."""
        end = first + air.shape[1]
        while self.relocks and self.relocks[0][0] <= first:
            self.relocks.pop(0)[1]()
        with self._lock:
            self._radiated = end
            waves, self._waves = self._waves, [w for w in self._waves if w[0] + w[1].shape[1] > end]
        for start, wave in waves:
            low, high = max(start, first), min(start + wave.shape[1], end)
            if low < high:
                part = wave[:, low - start : high - start]
                air[:, low - first : high - first] += part * self.tx.locked_phases

    def receive(self, first: int, air: Array) -> list[Piece]:
        """Takes air[antennas,T] from position `first` on, and stamps all that it can."""
        kept = self.front.latency + math.ceil(self.front.distance) + 3 * RINGING
        before = (
            self._heard[:, -kept:] if self._heard.size else np.zeros((len(air), kept), air.dtype)
        )
        self._heard = np.concatenate([before, air], 1)
        origin, end = first - before.shape[1], first + air.shape[1] - RINGING - 2
        pieces = []
        while self.position < end:
            with self._lock:
                stop, resume = self._gaps[0] if self._gaps else (math.inf, math.inf)
                if stop <= self.position:
                    self._gaps.pop(0)
                    if resume > self.position:
                        self.start(resume)
                    continue
            count = math.ceil(min(end, stop) - self.position)
            count = count if self.clock.speed == 1 else min(count, _LONGEST_DRIFTING_PIECE)
            pieces.append(Piece(self.position, self._stamp(origin, count), self._resumed))
            self.position, self._resumed = self.position + count / self.clock.speed, False
        with self._lock:
            self._deaf = [span for span in self._deaf if span[1] > end]
        return pieces

    def _stamp(self, origin: int, count: int) -> Array:
        position, front = self.position, self.front
        whole = round(heard_at := position - front.latency - front.distance - front.excess)
        first = whole - origin
        around = self._heard[:, first - RINGING : first + count + RINGING]
        samples = self.rx.apply(around, whole - heard_at, whole - 2 * RINGING)[:, 2 * RINGING :][
            :, :count
        ]
        samples *= self.rx.locked_phases
        if self.impaired:
            self.impaired.hear(samples, position, self.rx.offset)
        for start, end in [*self._deaf, *self.away]:
            samples[
                :,
                max(0, math.floor(start - position)) : max(
                    0, math.ceil(min(end - position, count))
                ),
            ] = 0
        return self.digitized(samples, round(position))

    def digitized(self, samples: Array, position: int) -> Array:
        self._noise(samples, position)
        if self.impaired:
            self.impaired.amplify(samples, position)
        return clipped(samples)


def clipped(samples: Array) -> Array:
    """A copy within the converters' full scale."""
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    return parts.clip(-1, 1).view(np.complex64)
