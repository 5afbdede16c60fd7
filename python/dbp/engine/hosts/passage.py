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
from ..pipeline import Flight
from ..precoder import Precoded


class Stage(IntEnum):
    """Each has exchanges of its own, so the uplink goes on when the downlink is too late."""

    GRAM = 0
    DOWNLINK = 1
    UPLINK = 2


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
    sounding: tuple[slice, Array] | None = None
    mail: dict[Key, Message] = field(default_factory=dict)
    open: dict[Stage, Key | None] = field(default_factory=dict)  # with what each waits for
    begun_at: float = 0.0
    _runs: dict[Stage, tuple[Callable[..., Any], Replayed, RelayCommunicator]] = field(
        default_factory=dict
    )

    def prepare(
        self,
        downlink: tuple[DownlinkStages, Array, Array] | None,
        uplink: UplinkStages | None,
        comm_of: Callable[[Stage], RelayCommunicator],
    ) -> None:
        """With the `downlink`'s stages go its symbols, and the burst that their x lies in."""
        assert self.flight
        h, gram_sum = self.flight.h, list[Array | None]()
        work: dict[Stage, tuple[Callable[..., Any], Any]] = {}
        stages = downlink[0] if downlink else uplink
        down, up = self.flight.downlink.method, self.flight.uplink.method
        if (downlink and methods.PRECODERS[str(down)] is methods.pd_wf) or (
            uplink and up != "fd-mmse"
        ):
            work[Stage.GRAM] = partial(methods.gram_sum, h=h), stages
        if downlink:
            work[Stage.DOWNLINK] = partial(methods.precode, h=h, s=downlink[1]), downlink[0]
            self._burst = downlink[2]
        if uplink:
            work[Stage.UPLINK] = partial(methods.equalize, h=h, y=self.flight.y), uplink
        for stage, (run, do) in work.items():
            do.gram_sum = gram_sum
            self._runs[stage], self.open[stage] = (run, Replayed(do), comm_of(stage)), None

    def can_run(self, stage: Stage) -> bool:
        if stage not in self.open or (stage and Stage.GRAM in self.open):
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
        elif stage is Stage.UPLINK:
            self.gap = Gap.NONE
        return True

    def give_up(self, stage: Stage) -> None:
        self.open.pop(stage, None)
        if stage is Stage.GRAM or self.open.keys() == {Stage.GRAM}:
            self.open.clear()

    @property
    def may_send(self) -> bool:
        return Stage.DOWNLINK in self.open or bool(self.precoded or self.sounding)
