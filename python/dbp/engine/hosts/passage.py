"""One frame's way through a host, from its samples to its burst and its uplink's estimates."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any

from ..._memory import Array
from ...algorithms import methods
from ...algorithms.equalizing.stages import Reception, UplinkStages
from ...algorithms.precoding.stages import DownlinkStages
from ...comm.relay import Chain, Key, Pending, RelayCommunicator, Replayed
from ...comm.wire import Message
from ...model.ports import Gap
from ..allotment import Allotment
from ..pipeline import Flight
from ..precoder import Precoded
from .allotted import precode_allotted


class Stage(IntEnum):
    """Each has exchanges of its own, so the uplink goes on when the downlink is too late."""

    GRAM = 0
    DOWNLINK = 1
    UPLINK = 2
    UPLINK_GRAM = 3  # if the downlink's is that of a predicted channel


@dataclass
class Passage:
    """It is over when no stage is open, and nothing waits to be sent."""

    frame: int
    slot: int = 0
    epoch: int = 0
    chain: Chain = field(default=Chain(None, None))
    hosts: list[int] = field(default_factory=list)
    unused: frozenset[int] = frozenset()  # of this host's clusters
    gap: int = Gap.DROPPED  # of its uplink
    flight: Flight | None = None
    reception: Reception | None = None
    precoded: Precoded | None = None
    allotment: Allotment | None = None  # once the downlink is precoded
    sounding: tuple[slice, Array] | None = None
    mail: dict[Key, Message] = field(default_factory=dict)
    open: dict[Stage, Key | None] = field(default_factory=dict)  # with what each waits for
    begun_at: float = 0.0
    _grams: dict[Stage, Stage] = field(default_factory=dict)  # the stage that each waits for
    _runs: dict[Stage, tuple[Callable[..., Any], Replayed, RelayCommunicator]] = field(
        default_factory=dict
    )

    def prepare(
        self,
        downlink: tuple[DownlinkStages, Array, Array] | None,
        uplink: UplinkStages | None,
        comm_of: Callable[[Stage], RelayCommunicator],
        allotment: Allotment | None = None,
    ) -> None:
        """With the `downlink`'s stages go its symbols, and the burst that their x lies in."""
        flight = self.flight
        assert flight
        work: dict[Stage, tuple[Callable[..., Any], Any]] = {}
        if downlink:
            do, s, self._burst = downlink
            h = flight.h if flight.ahead is None else flight.ahead
            if len(h) and methods.PRECODERS[str(flight.downlink.method)] is methods.pd_wf:
                work[Stage.GRAM] = partial(methods.gram_sum, h=h), do
                self._grams[Stage.DOWNLINK] = Stage.GRAM
            run: Callable[..., Any] = methods.precode
            if allotment:
                run = partial(precode_allotted, present=flight.users, own=allotment)
            work[Stage.DOWNLINK] = partial(run, h=h, s=s), do
        if uplink and flight.uplink.method != "fd-mmse":
            gram = self._grams[Stage.UPLINK] = (
                Stage.GRAM if flight.ahead is None else Stage.UPLINK_GRAM
            )
            work.setdefault(gram, (partial(methods.gram_sum, h=flight.h), uplink))
            uplink.gram_sum = work[gram][1].gram_sum
        if uplink:
            work[Stage.UPLINK] = partial(methods.equalize, h=flight.h, y=flight.y), uplink
        for stage, (run, stages) in work.items():
            self._runs[stage], self.open[stage] = (run, Replayed(stages), comm_of(stage)), None

    def can_run(self, stage: Stage) -> bool:
        if stage not in self.open or self._grams.get(stage) in self.open:
            return False
        return self.open[stage] is None or self.open[stage] in self.mail

    def run(self, stage: Stage) -> bool:
        """True once that stage is complete."""
        run, do, comm = self._runs[stage]
        do.rewind()
        comm.rewind()
        try:
            run(do, comm=comm)
        except Pending as pending:
            (self.open[stage],) = pending.args
            return False
        del self.open[stage]
        if stage is Stage.DOWNLINK:
            beta, blanked = do.result()
            self.precoded = Precoded(self._burst, beta, self._burst.shape[2], blanked, None)
            self.allotment = getattr(do, "allotment", None)
        elif stage is Stage.UPLINK:
            self.gap = Gap.NONE
        return True

    def give_up(self, stage: Stage) -> None:
        self.open.pop(stage, None)
        for each in [each for each, gram in self._grams.items() if gram is stage]:
            self.open.pop(each, None)
        needed = {gram for each, gram in self._grams.items() if each in self.open}
        for gram in {*self._grams.values()} - needed:
            self.open.pop(gram, None)

    @property
    def may_send(self) -> bool:
        return Stage.DOWNLINK in self.open or bool(self.precoded or self.sounding)
