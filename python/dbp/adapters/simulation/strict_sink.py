"""A strict radio's sending side, with the ports, tags and reports of UHD's sink."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ...model.ports import sample_ports
from ...model.sample_formats import as_complex, sample_type_of
from ...simulation.radios.transceiver import Transceiver
from ..radio import uhd
from ..radio.uhd import pmt
from ..runtime.stream_block import samples_view
from ..runtime.wiring import node_of, source_of
from .lockstep import AirBlock, Standing
from .strict_radio import checked, strict_radio

_REPORTS = pmt.intern("async_msgs")
_LONGEST_BURST_STEPS = 64


class Sender(AirBlock):
    """It reads the tags of its first port only, and sends on all ports at once."""

    def __init__(
        self, radio: strict_radio, device: Transceiver, cluster: int | None, sample_format: str
    ) -> None:
        self._dtype = sample_type_of(sample_format)
        ports = sample_ports(device.antennas, 1, cluster, self._dtype)
        super().__init__(radio.lockstep, device, ports, [], 1)
        self.gateway.message_port_register_out(_REPORTS)
        self._radio, self._late_bursts, self._bursts = radio, frozenset[int](), 0

    def standing(self) -> Standing:
        given = min((end.block.nitems_written(end.port) for end in self._writers), default=0)
        return Standing(
            busy=self.running and given > self.gateway.nitems_read(0),
            minus_next=-self.air.head if self.device.sending else -math.inf,
        )

    def _begin(self) -> None:
        ends = (source_of(node_of(self), port) for port in (0, len(self.in_ports) - 1))
        self._writers = [end for end in ends if end and hasattr(end.block, "nitems_written")]
        self._parts: list[Array] = []
        self._tags: dict[Any, Any] = {}
        self._delayed = deque[float]()  # late bursts that are still to be reported
        super()._begin()

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        first, count = self.gateway.nitems_read(0), min(available)
        tags = sorted(
            self.gateway.get_tags_in_range(0, first, first + count), key=lambda t: t.offset
        )
        last = next((tag.offset for tag in tags if tag.key is uhd.TX_EOB), None)
        count = count if last is None else last + 1 - first
        for tag in (tag for tag in tags if tag.offset < first + count):
            if tag.key is uhd.TX_TIME and (tag.offset > first or self._parts):
                raise ValueError("tx_time lies inside a burst; the one before it has no tx_eob")
            self._tags[tag.key] = tag.value
        self._parts.append(
            as_complex(np.stack([samples_view(each, count, self._dtype) for each in inputs]))
        )
        if last is not None:
            self._send(np.concatenate(self._parts, 1))
            self._parts, self._tags = [], {}
        elif sum(part.shape[1] for part in self._parts) > _LONGEST_BURST_STEPS * self.air.step:
            raise ValueError(
                "a burst has no tx_eob on the sink's first port; give each cluster a sink"
            )
        self.gateway.consume_each(count)
        return 0

    def _send(self, samples: Array) -> None:
        if not {uhd.TX_TIME, uhd.TX_SOB} <= set(self._tags):
            raise ValueError("a burst needs tx_time and tx_sob on its first sample")
        position = self.device.clock.position(uhd.from_pmt(self._tags[uhd.TX_TIME]))
        # The device learns the time only with the air's first step, which may come later.
        late = self._bursts in self._late_bursts or position < self.air.head
        sent = not late and self.device.send(position, samples)
        self._bursts += 1
        self.counters.slots += sent
        self.counters.dropped += not sent
        for watcher in self._radio.watchers if sent and uhd.BURST_SLOT in self._tags else ():
            watcher(position, pmt.to_uint64(self._tags[uhd.BURST_SLOT]))
        if sent:
            self._report("burst_ack", position + samples.shape[1])
        else:
            self._delayed.append(max(position, self.air.head))
            self.prepare(self.air.head)

    def prepare(self, end: int) -> None:
        delay = (self._radio.impairments.report_delay or 0) * self.device.clock.rate
        with self.lockstep.changed:
            while self._delayed and (not delay or self._delayed[0] + delay <= end):
                self._report("time_error", self._delayed.popleft())

    def _report(self, event: str, position: float) -> None:
        """On each channel, but only to a listener, since making the messages is slow."""
        if not pmt.is_null(self.gateway.message_subscribers(_REPORTS)):
            time = self.device.clock.time(position)
            for channel in range(self.device.antennas):
                self.gateway.message_port_pub(_REPORTS, uhd.report_of(event, time, channel))


class strict_sink(Sender):
    """Stands in for a cluster's USRP sink, on a Strict Radio: one port for each antenna.

    It takes bursts with tx_time, tx_sob and tx_eob. A late one is dropped, and reported on
    async_msgs. late_bursts lists the numbers of bursts that the host is to hand over too late.
    """

    def __init__(
        self,
        radio: strict_radio,
        cluster: int,
        late_bursts: Sequence[int] = (),
        *,
        sample_format: str = P.sample_format.default,
    ) -> None:
        super().__init__(radio, checked(radio).device_of(cluster), cluster, sample_format)
        self._late_bursts = frozenset(int(number) for number in late_bursts)


class strict_user_sink(Sender):
    """Stands in for the USRP sink of one user of a Strict Radio."""

    def __init__(
        self, radio: strict_radio, index: int, *, sample_format: str = P.sample_format.default
    ) -> None:
        super().__init__(radio, checked(radio).user_device(index), None, sample_format)
