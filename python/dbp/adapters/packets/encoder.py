"""PDUs in, symbols out."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import pmt

from ..._memory import Array
from ..._parameters import P
from ...mac.adaptive.arq import Outbox
from ...mac.adaptive.queueing import DelayQueue
from ...mac.framing import LONGEST_PACKET, Packer
from ...mac.sender import Sender
from ...mac.side import Coding, Side
from ...model.cell import port
from ...model.frame import Frame
from ..runtime.messages import discard_waiting
from ..runtime.slot_block import SlotBlock
from ..runtime.stream_block import WAIT_SECONDS, end_of
from ..runtime.supervision import WORK_DONE
from ..runtime.tx_credits import sender_after
from .joining import adaptive_end
from .pdus import packet_of, size_of

_MOST_UNREAD = 1024  # messages at a port, beyond what the queue could take


class packet_encoder(SlotBlock):
    """Turns PDUs of 1 to 9000 bytes into the symbols for a Station, or for a User.

    With the user None it is the station's, and has a port for each user. Packets are cut and packed
    into slots, and get a CRC-32 and an error-correcting code. A user with nothing to send gets
    filling, so nobody waits. The decoder must have the same code and rate. Packets that find the
    queue full are dropped, and so are PDUs that hold no such bytes; both are counted and warned of.

    An adaptive link chooses its own code and rates, and repeats what is lost. Wire its encoder and
    its decoder directly to one Station or User, through which they talk to each other.
    """

    def __init__(
        self,
        frame: Frame,
        user: int | None = P.user.default,
        rate: str = P.rate.default,
        queue_limit: int = P.queue_limit.default,
        code: str = P.code.default,
        link: str = P.link.default,
    ) -> None:
        self._side = side = Side(frame, user, Coding(rate, code), sends=True)
        super().__init__(side.cell, [], [port(side.cell, "symbols")])
        self._may_wait()
        self.user, self.end = user, adaptive_end(frame, user, link)
        self._limit, self._slots = P.queue_limit(queue_limit), self.end or Sender(side)
        self.packers: Sequence[Packer | Outbox] = self._slots.packers
        self._dropped, self._refused = [0] * len(side.users), [0] * len(side.users)
        self._warned: set[str] = set()
        for name, row in side.ports("in").items():
            self.gateway.message_port_register_in(pmt.intern(name))
            self.set_msg_handler(pmt.intern(name), self._handler(name, row))

    def queued(self, user: int | None = None) -> int:
        """Packets that wait to be sent, for one user or for all."""
        return sum(len(each.queue) for each in self.packers[self._side.rows(user)])

    def sent(self, user: int | None = None) -> int:
        """Packets that have gone into symbols."""
        return sum(each.sent for each in self.packers[self._side.rows(user)])

    def dropped(self, user: int | None = None) -> int:
        """Packets that found their queue full, or its delay too long."""
        return sum(self._dropped[self._side.rows(user)])

    def given_up(self, user: int | None = None) -> int:
        """Packets that an adaptive link has repeated in vain."""
        packers = self.packers[self._side.rows(user)]
        return sum(each.given_up for each in packers if isinstance(each, Outbox))

    def refused(self, user: int | None = None) -> int:
        """Messages that were no PDU of 1 to 9000 bytes."""
        return sum(self._refused[self._side.rows(user)])

    def process(self, out: Array) -> None:
        self._slots.write(out)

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
        port = pmt.intern(name)

        def handle(message: Any) -> None:
            is_full = self._take(row, message)
            if is_full or self.gateway.nmsgs(port) > self._limit + _MOST_UNREAD:
                self._dropped[row] += discard_waiting(self.gateway, port)

        handle.__name__ = f"_on_{name}"
        setattr(self, handle.__name__, handle)
        return handle

    def _take(self, row: int, message: Any) -> bool:
        """True if it has found the queue full."""
        queue, user = self.packers[row].queue, self._side.users[row]
        if (size := size_of(message)) is None:
            self._refused[row] += 1
            self._warn("kind", f"refusing a message for user {user} that is no PDU of bytes")
        elif not 0 < size <= LONGEST_PACKET:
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
            return True
        elif isinstance(queue, DelayQueue) and queue.refuses(size):
            self._dropped[row] += 1  # with no warning, since this is how TCP finds its pace
        else:
            queue.append(packet_of(message, size))
        return False

    def _warn(self, kind: str, text: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warnings.warn(text, RuntimeWarning, stacklevel=1)
