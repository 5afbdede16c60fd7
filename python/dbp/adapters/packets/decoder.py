"""Estimates in, PDUs out."""

import warnings
from collections.abc import Sequence
from typing import Any

import pmt

from ..._memory import Array
from ..._parameters import P
from ...mac.adaptive.arq import Inbox
from ...mac.framing import VERSION, Unpacker
from ...mac.receiver import Receiver
from ...mac.side import Coding, Side
from ...model.frame import Frame
from ..clusters.uplink import result_ports
from ..runtime.slot_block import SlotBlock
from .joining import adaptive_end, core_before
from .pdus import pdu_of


class packet_decoder(SlotBlock):
    """Turns the estimates and SINRs of a Station, or of a User, back into the PDUs that were sent.

    With the user None it is the station's, and has a port for each user. A packet comes out whole,
    once and in order, or is counted as lost. The encoder must have the same link, code and rate.
    A Station or a User that feeds it directly has the measured SINRs and the losses in its status.
    """

    def __init__(
        self,
        frame: Frame,
        user: int | None = P.user.default,
        rate: str = P.rate.default,
        code: str = P.code.default,
        link: str = P.link.default,
    ) -> None:
        self._side = side = Side(frame, user, Coding(rate, code), sends=False)
        super().__init__(side.cell, result_ports(side.cell), [])
        self._may_wait()
        self.user, self.end = user, adaptive_end(frame, user, link)
        self.receiver = self.end or Receiver(side)  # until it is given its encoder's end
        self._ports: list[list[Any]] = [[] for _ in side.users]
        for name, row in side.ports("out").items():
            self._ports[row].append(pmt.intern(name))
            self.gateway.message_port_register_out(pmt.intern(name))
        self._warned = False

    @property
    def _unpackers(self) -> Sequence[Unpacker | Inbox]:
        return self.receiver.unpackers

    def received(self, user: int | None = None) -> int:
        """Packets that came out, for one user or for all."""
        return sum(each.received for each in self._unpackers[self._side.rows(user)])

    def lost(self, user: int | None = None) -> int:
        """Packets that the encoder sent and that did not come out, as far as later slots tell."""
        return sum(each.lost for each in self._unpackers[self._side.rows(user)])

    def bad_slots(self, user: int | None = None) -> int:
        """Slots in which a user was heard, but whose CRC was wrong."""
        return sum(each.bad_blocks for each in self._unpackers[self._side.rows(user)])

    def _begin(self) -> None:
        super()._begin()
        if not self.end and (core := core_before(self)) is not None:
            core.engine.follow(self.receiver.qualities, self._side.format)

    def process(self, estimates: Array, sinr: Array) -> None:
        found = self.receiver.read(estimates, sinr)
        for packets, unpacker, ports in zip(found, self._unpackers, self._ports, strict=True):
            for packet in packets:
                message = pdu_of(packet)
                for port in ports:
                    self.gateway.message_port_pub(port, message)
            if isinstance(unpacker, Unpacker) and unpacker.other_version and not self._warned:
                self._warned = True
                text = (
                    f"the packets have version {unpacker.other_version}, but this reads {VERSION}"
                )
                warnings.warn(text, RuntimeWarning, stacklevel=1)
