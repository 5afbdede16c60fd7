"""The block inside the station. It decides which frames to answer, and the backend does the work.

Its first input takes the symbols one by one and not in rows, because GNU Radio gives all inputs of
a block buffers of the same number of items.
"""

import math
import time
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from .._memory import Array
from .._parameters import METHODS
from ..backends.base import Backend
from ..backends.ofdm import Streams
from ..blocks.cell import antennas_of
from ..blocks.ports import sample_ports
from ..blocks.stream_block import WORK_CALLED_PRODUCE, WORK_DONE, StreamBlock, samples_view
from ..precoding.peers import ALONE
from ..precoding.settings import Settings
from ..radio.frame import Frame
from ..transport.network import Network
from .cursor import Cursor, StationCounters
from .deadline import Deadline
from .estimator import Estimator
from .inputs import FIRST_PORT, Inputs, Samples
from .precoder import Precoder
from .ranks import RankPeers, Ranks, own_clusters
from .survey import Survey
from .transmitter import Transmitter

_LONGEST_CALL_SECONDS = 4e-3
_MOST_WAITING_BYTES = 1 << 28  # of bursts, in the output buffers


class Tuning(NamedTuple):
    """What the owner may change while the station runs."""

    settings: Settings
    measured: bool  # the noise comes from the survey


class Proposal(NamedTuple):
    """What one process could do next. The largest of each field is the array's decision."""

    whole: int  # the first frame that was not lost
    timely: int  # the first that is not late either
    minus_end: int  # the first that is not ready, negated
    method: int
    ended: int = 0


class Core(StreamBlock):
    counters: StationCounters

    def __init__(
        self,
        frame: Frame,
        backend: Backend,
        tuning: Tuning,
        gain: float,
        drop_late: bool,
        network: Network | None,
    ) -> None:
        cell, self.clusters = frame.cell, own_clusters(frame.cell, network)
        self._frame, self._backend, self._gain, self._drop_late = frame, backend, gain, drop_late
        self.tuning, self._sizes = tuning, [cell.sizes[each] for each in self.clusters]
        first, last = (antennas_of(cell, self.clusters[end]) for end in (0, -1))
        self.antennas = slice(first.start, last.stop)
        with backend.active():
            self._estimator = Estimator(frame, backend, self._sizes, gain)
            self.transmitter = Transmitter(frame, backend, self._sizes, tuning.settings.power)
        most = cell.slots_per_call or math.floor(_LONGEST_CALL_SECONDS / frame.duration)
        self.batch = 1 if network else max(1, most)
        count, burst = sum(self._sizes), self.transmitter.length
        waiting = min(frame.lead + 1, _MOST_WAITING_BYTES // (8 * count * burst))
        inputs = sample_ports(FIRST_PORT) + sample_ports(count, frame.length)
        super().__init__(inputs, sample_ports(count, burst), self.batch + 1, waiting)
        self._may_wait()
        self.counters = StationCounters()
        shared = {
            **asdict(tuning.settings),
            "measured noise": tuning.measured,
            "drop_late": drop_late,
        }
        self._ranks = Ranks(network, frame, shared, self.stopping) if network else None
        self.peers = RankPeers(network, cell, backend, self.stopping) if network else ALONE
        self.precoder = Precoder(cell, backend, self.peers)
        self._deadline = Deadline(frame.duration)
        self._slot_shape = cell.symbols, cell.users, cell.subcarriers
        self._slot_size = math.prod(self._slot_shape)
        self._calibration_power = 1.0
        with backend.active():
            host = self._ranks or ALONE
            self.survey = Survey(frame, backend, self._estimator.windows, self.antennas, host)
            self._rehearse()

    def calibrate(self, coefficients: Array) -> None:
        """[B,N], for the whole array."""
        self._estimator.calibrate(coefficients[self.antennas])
        self._calibration_power = float((abs(coefficients) ** 2).mean())

    def _rehearse(self) -> None:
        """Plans the FFTs and touches the memory, which would make the first bursts late."""
        count, length = sum(self._sizes), self.batch * self._frame.length
        streams = Streams([np.zeros(length, np.complex64)] * count, [length] * count, [0] * count)
        self._estimator.estimate(Samples(streams, self.batch, (0.0,) * len(self._sizes)))
        cell, ports = self._frame.cell, np.empty((count, self.transmitter.length), np.complex64)
        x = self._backend.xp.zeros((cell.symbols, count, cell.subcarriers), np.complex64)
        self.transmitter.modulate(x, 1, list(ports))

    def _begin(self) -> None:
        if self.gateway.nitems_read(FIRST_PORT) == 0:
            self._inputs = Inputs(self.gateway, self._frame, self._sizes)
            self._cursor, self._symbols_read = Cursor(self.counters), 0
            self.survey.due = 0
            self._needed = [1] * len(self.in_ports)
        self._ended = False
        self._tuned: tuple[Any, Settings] = (None, self.tuning.settings)

    def _end(self) -> None:
        if self._ranks and not self._ended:
            self._ranks.leave(Proposal(0, 0, 0, 0, ended=1))

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        started, cursor = time.thread_time(), self._cursor
        self._inputs.open(inputs[FIRST_PORT:], available[FIRST_PORT:])
        places = self._inputs.find(cursor.frame, self._estimator.part)
        cursor.pass_lost(first := places[0].frame)
        slots = (self._symbols_read + available[0]) // self._slot_size - cursor.slot
        if (ready := min(slots, *(place.ready for place in places))) > 0:
            decision = self._decide(first, ready)
            if decision.ended:
                self._ended = True
                return WORK_DONE
            cursor.pass_lost(decision.whole)
            cursor.pass_late(decision.timely)
            if (count := min(-decision.minus_end - cursor.frame, self.batch, room)) > 0:
                samples = self._inputs.samples(places, cursor.frame - first, count)
                skipped = cursor.slot * self._slot_size - self._symbols_read
                symbols = samples_view(inputs[0], skipped + count * self._slot_size)[skipped:]
                with self._backend.active():
                    self._answer(samples, symbols, decision.method, outputs)
                self.counters.recent_seconds.append((time.thread_time() - started) / count)
        self._release(available[0])
        self.counters.seconds += time.thread_time() - started
        return WORK_CALLED_PRODUCE

    def _decide(self, first: int, ready: int) -> Proposal:
        worth = self._deadline.plan(self._slack(first), ready)
        method = METHODS.index(self.tuning.settings.method) if self.peers.is_root else 0
        own = Proposal(first, first + worth.start, -first - worth.stop, method)
        return Proposal(*self._ranks.decide(own)) if self._ranks else own

    def _answer(self, samples: Samples, symbols: Array, method: int, outputs: list[Any]) -> None:
        started, cursor, count = time.monotonic(), self._cursor, samples.frames
        first, first_slot = cursor.frame, cursor.slot
        if first >= self.survey.due:
            self.survey.measure(samples, first)
        h = self._estimator.estimate(samples)
        symbols = symbols.reshape(count, *self._slot_shape)
        precoded = self.precoder.precode(self._settings(method), h, symbols)
        late = self._deadline.overdue(self._slack(first), count)
        if self._ranks and self._drop_late:
            (late,) = self._ranks.decide([late])
        cursor.pass_late(first + late)
        if late < count:
            x = precoded.x[..., late * precoded.pitch :]
            self.transmitter.send(
                self.gateway, outputs, x, range(first + late, first + count), cursor.slot
            )
            self.precoder.report(precoded, first_slot, range(late, count))
        cursor.go_to(first + count)
        self.counters.slots += count - late
        self.counters.blanked = self.precoder.blanks.count
        self._deadline.took((time.monotonic() - started) / count)

    def _settings(self, method: int) -> Settings:
        """The owner's, with the root's method and the measured noise."""
        tuning = self.tuning
        if self._tuned[0] != (key := (tuning, method, self.survey.due)):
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

    def _slack(self, frame: int) -> float:
        if not self._drop_late:
            return math.inf
        return self.transmitter.due(frame) / self._frame.sample_rate - self._inputs.clock.now()

    def _release(self, symbols: int) -> None:
        used = min(self._cursor.slot * self._slot_size - self._symbols_read, symbols)
        self.gateway.consume(0, used)
        self._symbols_read += used
        part = self._estimator.part
        items = [place.item for place in self._inputs.find(self._cursor.frame, part)]
        needed = self._inputs.release(items, [item + len(part) for item in items])
        self._needed = [self._slot_size, *needed]
