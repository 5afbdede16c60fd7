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
from ..phy.burst_turn import common_turn
from ..phy.reciprocity import Refusal, Solution, solve
from ..phy.sounding import Sounding
from ..phy.timing import Timing, timing_of
from .calibration_pace import CalibrationPace
from .sounding_receiver import SoundingReceiver, Turn

_HIGHEST_PEAK = 0.9  # of full scale
_LOWEST_LEVEL, _LEVEL_STEP = 1e-3, 3
UNCALIBRATED = "it is not calibrated yet"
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
        self.pace = CalibrationPace(frame, self.sounding.frames)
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
        self.problem: str | None = UNCALIBRATED
        self.measured_at = 0  # the frame
        self.turn = 0.0  # of the bursts' phase, in radians a frame
        self.level, self._begun, self._due = 1.0, 0, 0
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

    def age_and_residual(self, frame: int) -> list[float] | None:
        age = max(0, frame - self.measured_at) * self._frame.duration
        return [age, solution.residual_db] if (solution := self.solution) else None

    def progress(self) -> Progress:
        need, self.need = self.need, Need.NONE
        solving = self._result is not None and not self._result.done()
        busy = bool(self.turns or self.receiver.waiting or solving)
        return Progress(need, busy, self.receiver.spoilt)

    def advance(self, frame: int, agreed: Progress) -> bool:
        """Takes the next step before `frame`. True if the solution or the timing may differ."""
        if agreed.need == Need.STALE:
            self.reset()
            self.pace.hurry()
        elif agreed.need:
            self._due = 0
        if self._step is None:
            if len(self.clusters) == 1 < len(self._frame.cell.sizes):
                self.problem = self.problem if self.solution else _ALONE
            elif frame >= self._due or agreed.spoilt:
                self._begun, self._due = frame, frame + self.pace.period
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

    def take(self, frame: int, lead: int) -> tuple[slice, Array]:
        """The next turn, as the answer to `frame`: the own ports that send, and their x."""
        turn = self.turns.popleft()
        self.receiver.expect(turn, frame + lead, self.timing.early)
        half, own = self.sounding.halves[turn.half], self._antennas
        first = max(half.start, own.start)
        count = max(0, min(half.stop, own.stop) - first)
        rows = range(first - half.start, first - half.start + count)
        piece = min(turn.piece, self.sounding.frames - 1)
        x = self.sounding.probe(count) if turn.probe else self.sounding.piece(rows, piece)
        x = (x * self.level / math.sqrt(self._frame.cell.antennas)).astype(np.complex64)
        ports = slice(first - own.start, first - own.start + count)
        if self.shared_sink:
            return slice(0, own.stop), np.pad(
                x, ((0, 0), (ports.start, own.stop - ports.stop), (0, 0))
            )
        return ports, x

    def _send(self, probe: bool) -> None:
        last = 0 if probe else self.sounding.frames
        # The piece after the last is the last once more.
        self.turns.extend(Turn(probe, half, piece) for half in (0, 1) for piece in range(last + 1))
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
        self._peak = float(self._comm.largest(np.array([self.receiver.peak]))[0])
        if not self._within_full_scale(self._peak):
            return self._send(probe=False)
        heard = self._unturned(self._comm.allreduce(self.receiver.heard))
        split = self.sounding.halves[1].start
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

    def _unturned(self, heard: Array) -> Array:
        """As if all pieces had been sent in one frame, and without the repeated one."""
        cell, halves, frames = self._frame.cell, self.sounding.halves, self.receiver.frames
        pieces = heard.reshape(-1, cell.symbols, *heard.shape[1:])
        if (frames[:, -1] - frames[:, -2] == 1).all() and np.isfinite(heard).all():
            turn = common_turn(pieces[-2], pieces[-1], cell.sizes, halves[1].start)
            self.turn = self.turn if turn is None else turn
        factors = np.exp(-1j * self.turn * (frames - frames.min())).astype(np.complex64)
        for senders, listeners in enumerate(halves[::-1]):
            pieces[:, :, listeners] *= factors[senders, :, None, None, None]
        return heard[: -cell.symbols]

    def _after_solving(self) -> None:
        assert self._result
        self._accept(self._result.result())

    def _accept(self, solution: Solution) -> None:
        self._step = self._result = None
        if self.pace.doubts(solution, self.solution):
            self._due = 0
            if self.solution:
                return
        else:
            self.pace.accept(solution, self.solution)
            self._due = self._due and self._begun + self.pace.period
        self.solution, self.problem, self.measured_at = solution, None, self.receiver.last_frame
        self.covered = self.clusters
        if self._peak < _HIGHEST_PEAK / _LEVEL_STEP**2:  # so it was a blip that had clipped
            self.level = min(1.0, self.level * _LEVEL_STEP)

    def _within_full_scale(self, peak: float) -> bool:
        """If not, the next attempt is quieter."""
        if not peak > _HIGHEST_PEAK:
            return True
        if self.level < _LOWEST_LEVEL:
            raise Refusal("the receivers clip however quiet the sounding is; lower their gain")
        self.level /= _LEVEL_STEP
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
        self.level = 1.0
        if self.solution is None:
            self.latency = self._frame.tx_advance
        if self.pace.tries_again():
            self._due = 0
            return
        self.problem, self.refusals = cause, self.refusals + 1
        if (kind := "".join(filter(str.isalpha, cause))) not in self._warned:
            self._warned.add(kind)
            outcome = "keeps its old calibration" if self.solution else "sends no data"
            warnings.warn(f"the station {outcome}: {cause}", RuntimeWarning, stacklevel=1)
