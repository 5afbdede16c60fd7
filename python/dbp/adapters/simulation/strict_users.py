"""The users that share the station's clock, as a block."""

import math
from typing import Any

from ...model.cell import port
from ...model.ports import Gap
from ...simulation.radios.shared_users import SharedUsers
from ...simulation.radios.transceiver import Piece
from ..runtime.stream_block import WAIT_SECONDS, slots_view
from ..runtime.supervision import WORK_DONE
from .lockstep import AirBlock, Standing
from .strict_radio import checked, strict_radio

_MOST_QUEUED_SLOTS = 4


class strict_users(AirBlock):
    """All users of a Strict Radio: they send their pilots in every frame, and give what they hear.

    They share the station's clock, and know their own latency. Add the User Noise after them. A
    slot that no cluster sent is a dropped one. They hear a slot a lead after the station took it,
    so give an Error Meter a Symbol Source of its own, with the same seed. Their uplink symbols, if
    the frame has any, are those of a Symbol Source with the radio's seed.
    """

    def __init__(self, radio: strict_radio) -> None:
        self._users, self._end_of_air = SharedUsers(checked(radio)), radio.end
        out = port(radio.frame.cell, "received")
        super().__init__(radio.lockstep, self._users.device, [], [out], 1)

    def incomplete(self) -> int:
        """Slots that some of this process's clusters sent, and others did not."""
        return self._users.incomplete

    def standing(self) -> Standing:
        expected, head = bool(self._users.expected), self.air.head
        expecting = expected or any(sink.running for sink in self._sinks())
        return Standing(
            alive=self.running and expecting and head < self._end_of_air,
            busy=self.running and len(self._users.slots) > _MOST_QUEUED_SLOTS,
            minus_next=-head if expected else -math.inf,
        )

    def prepare(self, end: int) -> None:
        self._users.send_until(end)

    def deliver(self, pieces: list[Piece]) -> None:
        self._users.hear(pieces, len(self._sinks()))

    def _sinks(self) -> list[AirBlock]:
        return [block for block in self.lockstep.blocks if block.in_ports]

    def _begin(self) -> None:
        self._users.start()
        super()._begin()

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        queue = self._users.slots
        with self.lockstep.changed:
            over = self.lockstep.ended or not self.standing().alive
            if not queue and not over:
                self.lockstep.changed.wait(WAIT_SECONDS)
            if not queue:
                return WORK_DONE if over else self._come_again()
        stream, offset = self.out_ports[0], self.gateway.nitems_written(0)
        slot, out = offset // stream.rows, slots_view(outputs[0], stream, 1)[0]
        dropped = queue[0][0] > slot
        out[...] = 0 if dropped else queue.popleft()[1]
        self._tag_slot(0, offset, slot, Gap.DROPPED if dropped else Gap.NONE)
        self.counters.slots += not dropped
        self.counters.dropped += dropped
        return stream.rows
