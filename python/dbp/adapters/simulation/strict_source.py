"""A strict radio's receiving side, with the ports and tags of UHD's source."""

import math
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from ..._parameters import P
from ..._random import Draw, generator
from ...model.ports import sample_ports
from ...model.sample_formats import put_samples, sample_type_of
from ...simulation.radios.transceiver import Piece, Transceiver
from ..radio import uhd
from ..runtime.stream_block import WAIT_SECONDS, StreamBlock, end_of, samples_view
from ..runtime.supervision import WORK_DONE
from ..runtime.wiring import End, readers_of
from .lockstep import BACKLOG_STEPS, AirBlock, Standing
from .strict_radio import checked, strict_radio

_MOST_QUEUED_STEPS = 64  # beyond which the radio overflows
_RATE_ERROR = 3e-8  # of the rate that UHD reports
_LATEST_START_FRAMES = 10
# Readers that wait for a radio which gives nothing take no samples from the others either.
_PATIENCE_SECONDS = 0.25
_STALL_SECONDS = 1.0


class Stall:
    """How long a count has stood still."""

    def __init__(self) -> None:
        self._count, self._since = -1, 0.0

    def longer_than(self, seconds: float, count: int) -> bool:
        if count != self._count:
            self._count, self._since = count, time.perf_counter()
        return time.perf_counter() - self._since > seconds


class Receiver(AirBlock):
    def __init__(
        self, radio: strict_radio, device: Transceiver, cluster: int | None, sample_format: str
    ) -> None:
        self._dtype = sample_type_of(sample_format)
        ports = sample_ports(device.antennas, 1, cluster, self._dtype)
        super().__init__(radio.lockstep, device, [], ports, 2 * radio.air.step)
        self._radio, self._queue = radio, deque[Piece]()
        self.frequency = radio.frequency
        self.start_position: float | None = None  # for a timed start
        self._retune = False
        self._alone = cluster is None  # so that its readers wait for no other radio

    def standing(self) -> Standing:
        if not self.running or self._unread():
            return Standing()
        air, position = self.air, self.device.position
        taken = self._taken()
        backlog, silent = self._given - taken, position > air.head + 2 * air.step
        if self._alone:
            full = backlog > BACKLOG_STEPS * air.step
            return Standing(position < self._radio.end, blocked=full, minus_next=-position)
        blocked = silent or backlog > BACKLOG_STEPS * air.step
        return Standing(
            alive=position < self._radio.end,
            starving=silent or backlog < (BACKLOG_STEPS - 1) * air.step,
            blocked=blocked,
            impatient=blocked and self._held.longer_than(_PATIENCE_SECONDS, taken),
            minus_next=-position,
        )

    def prepare(self, end: int) -> None:
        if self._retune:
            self._retune = False
            self._radio.relock_soon(self.device)
            self.device.start(self.device.position)

    def deliver(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            if len(self._queue) >= _MOST_QUEUED_STEPS:
                self.device.overflow()
                return
            self._queue.append(piece)
            self._given += piece.samples.shape[1]

    def _lose(self, overflows: Sequence[tuple[int, float]]) -> None:
        for first, count in overflows:
            if not (first >= 0 and 0 < count < math.inf):
                raise ValueError(
                    f"overflows is {overflows} but must hold pairs of a sample and a count"
                )
            self.device.lose(first, count)

    def _unread(self) -> bool:
        return any(ended() for ended in self._ends)

    def _taken(self) -> int:
        taken = min((end.block.nitems_read(end.port) for end in self._readers), default=self._given)
        # Another author's block may have ended, which shows only once the buffer is full.
        if self._foreign and self._stalled.longer_than(_STALL_SECONDS, taken):
            return self.gateway.nitems_written(0)
        return taken

    def _begin(self) -> None:
        readers: list[End] = [end for port in readers_of(self).values() for end in port]
        # The first and the last stand for all, which are read together.
        self._readers = [
            end for end in readers[:1] + readers[-1:] if hasattr(end.block, "nitems_read")
        ]
        ours = [end.block for end in self._readers if isinstance(end.block, StreamBlock)]
        self._ends, self._foreign = list(map(end_of, ours)), len(ours) < len(self._readers)
        self._stalled, self._held = Stall(), Stall()
        self._queue.clear()
        self._given = self.gateway.nitems_written(0)
        self._radio.relock(self.device)
        earliest = max(0, self.air.head)
        self.device.start(max(earliest, self.start_position or 0))
        self.start_position = None
        super()._begin()

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        with self.lockstep.changed:
            if not self._queue and not self.lockstep.ended:
                self.lockstep.changed.wait(WAIT_SECONDS)
            if not self._queue:
                return WORK_DONE if self.lockstep.ended or self._unread() else self._come_again()
        position, samples, resumed = self._queue[0]
        count = min(room, samples.shape[1])
        for pointer, own in zip(outputs, samples, strict=True):
            put_samples(samples_view(pointer, count, self._dtype), own[:count])
        if resumed:
            self._tag(position)
        if count < samples.shape[1]:
            self._queue[0] = Piece(position + count, samples[:, count:], False)
        else:
            self._queue.popleft()
        return count

    def _tag(self, position: float) -> None:
        clock, ports = self.device.clock, len(self.out_ports)
        rate = clock.rate * (1 + _RATE_ERROR)
        uhd.tag_stream(self.gateway, ports, clock.time(position), rate, self.frequency)


class strict_source(Receiver):
    """Stands in for a cluster's USRP source, on a Strict Radio: one port for each antenna.

    overflows lists pairs of a sample number and how many samples are lost from there on, which
    need not be a whole number. Each gap is followed by new tags, as with UHD.
    """

    def __init__(
        self,
        radio: strict_radio,
        cluster: int,
        overflows: Sequence[tuple[int, float]] = (),
        *,
        sample_format: str = P.sample_format.default,
    ) -> None:
        super().__init__(radio, checked(radio).device_of(cluster), cluster, sample_format)
        self._lose(overflows)

    def retune(self, frequency: float) -> None:
        """The oscillators lock at new phases, and new tags follow."""
        self.frequency, self._retune = float(frequency), True


class strict_user_source(Receiver):
    """Stands in for the USRP source of one user of a Strict Radio.

    It starts this many seconds after the station's, by default somewhere in the first ten frames.
    overflows are as for the Strict Source. away lists pairs of times in seconds, between which the
    user hears nothing and is not heard.
    """

    def __init__(
        self,
        radio: strict_radio,
        index: int,
        start: float | None = P.start.default,
        overflows: Sequence[tuple[int, float]] = (),
        away: Sequence[tuple[float, float]] = (),
        *,
        sample_format: str = P.sample_format.default,
    ) -> None:
        super().__init__(radio, checked(radio).user_device(index), None, sample_format)
        frame, rng = radio.frame, generator(radio.seed, Draw.USERS, 1 << 20 | index)
        self.start_position = rng.uniform(0, _LATEST_START_FRAMES * frame.length)
        if (start := P.start(start)) is not None:
            self.start_position = start * frame.sample_rate
        if not all(0 <= first < end for first, end in away):
            raise ValueError(f"away is {away} but must hold pairs of a time and a later one")
        self.device.away = [
            (first * frame.sample_rate, end * frame.sample_rate) for first, end in away
        ]
        self._lose(overflows)
