"""PDUs in, symbols out."""

import warnings
from collections.abc import Callable
from typing import Any

import pmt

from ..._memory import Array
from ..._parameters import P
from ...mac.framing import LONGEST_PACKET, Packer
from ...mac.side import Side
from ...model.cell import port
from ...model.frame import Frame
from ...phy.coding import Mapper
from ..runtime.slot_block import SlotBlock
from ..runtime.stream_block import WAIT_SECONDS, end_of
from ..runtime.supervision import WORK_DONE
from ..runtime.tx_credits import sender_after
from . import convolutional


class packet_encoder(SlotBlock):
    """Turns PDUs of 1 to 9000 bytes into the symbols for a Station, or for a User.

    With the user None it is the station's, and has a port for each user. Packets are cut and packed
    into slots, and get a CRC-32 and an error-correcting code. A user with nothing to send gets
    filling, so nobody waits. The decoder must have the same rate. Packets that find the queue full
    are dropped, and so are PDUs that hold no such bytes; both are counted and warned about.
    """

    def __init__(
        self,
        frame: Frame,
        user: int | None = P.user.default,
        rate: str = P.rate.default,
        queue_limit: int = P.queue_limit.default,
    ) -> None:
        self._side = side = Side(frame, user, rate, "in", sends=True)
        super().__init__(side.cell, [], [port(side.cell, "symbols")])
        self._may_wait()
        self._limit, self._mapper = (
            P.queue_limit(queue_limit),
            Mapper(side.code, convolutional.encoder),
        )
        self.packers = [Packer(side.code.size, link) for link in side.code.links]
        self._dropped, self._refused = [0] * len(side.users), [0] * len(side.users)
        self._warned: set[str] = set()
        # GRC leaves the number off a port that is the only one of its kind.
        names = {name: row for row, name in enumerate(side.ports)} | (
            {"in": 0} if len(side.users) == 1 else {}
        )
        for name, row in names.items():
            self.gateway.message_port_register_in(pmt.intern(name))
            self.set_msg_handler(pmt.intern(name), self._handler(f"_on_{name}", row))

    def queued(self, user: int | None = None) -> int:
        """Packets that wait to be sent, for one user or for all."""
        return sum(len(each.queue) for each in self.packers[self._side.rows(user)])

    def sent(self, user: int | None = None) -> int:
        """Packets that have gone into symbols."""
        return sum(each.sent for each in self.packers[self._side.rows(user)])

    def dropped(self, user: int | None = None) -> int:
        """Packets that found their queue full."""
        return sum(self._dropped[self._side.rows(user)])

    def refused(self, user: int | None = None) -> int:
        """Messages that were no PDU of 1 to 9000 bytes."""
        return sum(self._refused[self._side.rows(user)])

    def process(self, out: Array) -> None:
        first = self._side.first
        out[:first] = self._side.code.constellation.pilot
        self._mapper.map([each.next_block() for each in self.packers], out[first:])

    def _begin(self) -> None:
        super()._begin()
        self._sender = sender_after(self)
        self._sender_ended = self._sender and end_of(self._sender)
        self._first_item = self.gateway.nitems_written(0)

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        if self._sender:
            made = (self.gateway.nitems_written(0) - self._first_item) // self.out_ports[0].rows
            if (room := min(room, self._sender.credits.wanted(made, WAIT_SECONDS))) <= 0:
                return WORK_DONE if self._sender_ended() else self._come_again()
        return super()._work(room, available, inputs, outputs)

    def _handler(self, name: str, row: int) -> Callable[[Any], None]:
        """GNU Radio finds a handler by its name."""

        def handle(message: Any) -> None:
            self._take(row, message)

        handle.__name__ = name
        setattr(self, name, handle)
        return handle

    def _take(self, row: int, message: Any) -> None:
        queue, user = self.packers[row].queue, self._side.users[row]
        if not (pmt.is_pair(message) and pmt.is_u8vector(payload := pmt.cdr(message))):
            self._refused[row] += 1
            self._warn("kind", f"refusing a message for user {user} that is no PDU of bytes")
        elif not 0 < (size := pmt.length(payload)) <= LONGEST_PACKET:
            self._refused[row] += 1
            self._warn(
                "size",
                f"refusing a PDU of {size} bytes for user {user}; a packet has 1 to "
                f"{LONGEST_PACKET}",
            )
        elif len(queue) >= self._limit:
            self._dropped[row] += 1
            self._warn(
                "full",
                f"dropping packets for user {user}, since {self._limit} wait already; send more "
                "slowly, or raise queue_limit",
            )
        else:
            queue.append(bytes(pmt.u8vector_elements(payload)))

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warnings.warn(text, RuntimeWarning, stacklevel=1)
