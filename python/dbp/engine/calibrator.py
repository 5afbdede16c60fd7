"""Calibration over the air: which frames sound, what was heard of them, and what follows.

All ranks take the same steps, because each step waits for the array's decision. Only listening is
a rank's own business.
"""

import math
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from .._memory import Array
from ..comm.communicator import Communicator
from ..model.frame import Frame
from ..model.partition import antenna_mask, middle_antenna
from ..phy.reciprocity import Refusal, Solution, solve
from ..phy.sounding import Sounding
from ..phy.timing import Timing, timing_of
from .sounding_receiver import SoundingReceiver, Turn

_PERIOD_SECONDS = 0.5
_MOST_SHARE_OF_FRAMES = 0.02
_HIGHEST_PEAK = 0.9  # of full scale
_LOWEST_LEVEL = 1e-3
_ALONE = "one cluster cannot calibrate alone, so it waits for another"


class Need(IntEnum):
    NONE = 0
    FRESH = 1  # a new calibration, while the old one still serves
    STALE = 2  # the old one is of no use


class Progress(NamedTuple):
    """A part of the ranks' plans."""

    need: int = Need.NONE
    busy: int = 0
    spoilt: int = 0  # a frame of this attempt was lost or late


class Calibrator:
    """`antennas` are this process's. Without a `solver`, it solves at once."""

    def __init__(
        self, frame: Frame, ranks: int, antennas: slice, comm: Communicator, solver: Executor | None
    ) -> None:
        self._frame, self._antennas, self._comm = frame, antennas, comm
        self._ranks, self.clusters = ranks, frozenset(range(len(frame.cell.sizes)))
        self._cut(middle_antenna(frame.cell.sizes, ranks))
        self.attempts, self.probing = 0, False
        self._solver = solver
        frames = max(
            _PERIOD_SECONDS / frame.duration, 2 * self.sounding.frames / _MOST_SHARE_OF_FRAMES
        )
        self._period = math.ceil(frames)
        self.turns = deque[Turn]()  # still to be sent
        self.shared_sink = False
        self.need = Need.NONE
        self._warned: set[str] = set()
        self.refusals = 0
        self._step: Callable[[], None] | None = None  # once the array is no longer busy
        self.reset()

    def reset(self) -> None:
        self.solution: Solution | None = None
        self.covered = frozenset[int]()  # the clusters that the solution holds for
        self.latency = self._frame.tx_advance
        self.problem: str | None = "it is not calibrated yet"
        self.measured_at = 0  # the frame
        self.level, self._due = 1.0, 0
        self._abandon()

    def arrange(self, clusters: frozenset[int]) -> None:
        """Only these take part. One that leaves needs a new calibration when it is back."""
        if clusters == self.clusters:
            return
        self.clusters, self.covered = clusters, self.covered & clusters
        if self.solution and not self.covered:
            self.reset()
        if self._step or self.covered != clusters:
            self._due = 0
        self._abandon()
        self._cut(middle_antenna(self._frame.cell.sizes, self._ranks, clusters))

    def join(self, split: int, probe: bool, level: float) -> None:
        """Takes part in an attempt that another host has begun."""
        self._abandon()
        self._cut(split)
        self.level = level
        self._send(probe)

    def _cut(self, split: int) -> None:
        self.sounding = Sounding(self._frame, split)
        self.receiver = SoundingReceiver(self.sounding, self._frame, self._antennas)

    @property
    def sounding_now(self) -> bool:
        return self._step is not None and self._result is None

    @property
    def timing(self) -> Timing:
        return timing_of(self._frame, self.latency or 0)

    def progress(self) -> Progress:
        need, self.need = self.need, Need.NONE
        solving = self._result is not None and not self._result.done()
        busy = bool(self.turns or self.receiver.waiting or solving)
        return Progress(need, busy, self.receiver.spoilt)

    def advance(self, frame: int, agreed: Progress) -> bool:
        """Takes the next step before `frame`. True if the solution or the timing may differ."""
        if agreed.need == Need.STALE:
            self.reset()
        elif agreed.need:
            self._due = 0
        if self._step is None:
            if len(self.clusters) == 1 < len(self._frame.cell.sizes):
                self.problem = self.problem if self.solution else _ALONE
            elif frame >= self._due or agreed.spoilt:
                self._due = frame + self._period
                self._send(probe=self.latency is None)
            return agreed.need == Need.STALE
        if agreed.spoilt:
            self._abandon()
            self._due = 0
            self.problem = self.problem and "its soundings are lost or late; raise the frame's lead"
        elif not agreed.busy:
            try:
                self._step()
            except Refusal as refusal:
                self._refuse(str(refusal))
            return True
        return False

    def take(self, frame: int) -> tuple[slice, Array]:
        """The next turn, as the answer to `frame`: the own ports that send, and their x."""
        turn = self.turns.popleft()
        self.receiver.expect(turn, frame + self._frame.lead, self.timing.early)
        half, own = self.sounding.halves[turn.half], self._antennas
        first = max(half.start, own.start)
        count = max(0, min(half.stop, own.stop) - first)
        rows = range(first - half.start, first - half.start + count)
        x = self.sounding.probe(count) if turn.probe else self.sounding.piece(rows, turn.piece)
        x = (x * self.level / math.sqrt(self._frame.cell.antennas)).astype(np.complex64)
        ports = slice(first - own.start, first - own.start + count)
        if self.shared_sink:
            return slice(0, own.stop), np.pad(
                x, ((0, 0), (ports.start, own.stop - ports.stop), (0, 0))
            )
        return ports, x

    def _send(self, probe: bool) -> None:
        pieces = range(1 if probe else self.sounding.frames)
        self.turns.extend(Turn(probe, half, piece) for half in (0, 1) for piece in pieces)
        self.receiver.clear()
        self.attempts, self.probing = self.attempts + 1, probe
        self._step = self._after_probes if probe else self._after_sounding

    def _abandon(self) -> None:
        self.turns.clear()
        self.receiver.clear()
        self._step = None
        self._result: Future[Solution] | None = None

    def _after_probes(self) -> None:
        powers = self._comm.allreduce(np.ascontiguousarray(self.receiver.profiles[:, :2]))
        peaks = self._comm.largest(np.ascontiguousarray(self.receiver.profiles[:, 2]))
        lags = [self.sounding.latency(each) for each in powers]
        if silent := [half for half, lag in enumerate(lags) if lag is None]:
            raise Refusal(self._silence(silent[0]))
        found = [lag or 0 for lag in lags]
        if self._within_full_scale(peaks[(0, 1), found].max()):
            timing_of(self._frame, sum(found) // 2)  # raises if the guard has no room
            self.latency = sum(found) // 2
        self._send(probe=self.latency is None)

    def _after_sounding(self) -> None:
        if not self._within_full_scale(self._comm.largest(np.array([self.receiver.peak]))[0]):
            return self._send(probe=False)
        heard, split = self._comm.allreduce(self.receiver.heard), self.sounding.halves[1].start
        carriers, used = (
            np.array(self._frame.carriers),
            antenna_mask(self._frame.cell.sizes, self.clusters),
        )
        work = partial(solve, heard, split, self.sounding.tones, carriers, used)
        self._step = self._after_solving
        if self._solver:
            self._result = self._solver.submit(work)
        else:
            self._accept(work())

    def _after_solving(self) -> None:
        assert self._result
        self._accept(self._result.result())

    def _accept(self, solution: Solution) -> None:
        self.solution, self.problem, self.measured_at = solution, None, self.receiver.last_frame
        self.covered, self._step, self._result = self.clusters, None, None

    def _within_full_scale(self, peak: float) -> bool:
        """If not, the next attempt is quieter."""
        if not peak > _HIGHEST_PEAK:
            return True
        if self.level < _LOWEST_LEVEL:
            raise Refusal("the receivers clip however quiet the sounding is; lower their gain")
        self.level /= 3
        return False

    def _silence(self, half: int) -> str:
        if self.shared_sink:
            return (
                "nothing is heard of the sounding, because a TX/RX port is deaf while its sink "
                "sends; connect a second radio as a second cluster, or receive on the RX2 ports"
            )
        senders = self.sounding.halves[half]
        return (
            f"nothing is heard of the sounding of antennas {senders.start} to {senders.stop - 1}; "
            "check the antennas, the gains, and that all radios share their frequency, 10 MHz "
            "and PPS"
        )

    def _refuse(self, cause: str) -> None:
        self._abandon()
        self.problem, self.level = cause, 1.0
        self.refusals += 1
        if self.solution is None:
            self.latency = self._frame.tx_advance
        if (kind := "".join(filter(str.isalpha, cause))) not in self._warned:
            self._warned.add(kind)
            outcome = "keeps its old calibration" if self.solution else "sends no data"
            warnings.warn(f"the station {outcome}: {cause}", RuntimeWarning, stacklevel=1)
