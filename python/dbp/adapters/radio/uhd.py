"""UHD's stream tags and messages, to and from the engine's plain values."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import pmt

from ...engine.io import Burst, Report, Stamp

RX_TIME, RX_RATE, RX_FREQ, TX_TIME, TX_SOB, TX_EOB = map(
    pmt.intern, ("rx_time", "rx_rate", "rx_freq", "tx_time", "tx_sob", "tx_eob")
)
BURST_SLOT = pmt.intern("dbp_burst")  # the slot that a burst carries; radios ignore it
REPORTS, STATUS = map(pmt.intern, ("async_msgs", "status"))
_EVENTS, _TIME, _CHANNEL = map(pmt.intern, ("event_code", "time_spec", "channel"))
_ACKNOWLEDGED = pmt.list1(pmt.intern("burst_ack"))


def to_pmt(time: tuple[int, float]) -> Any:
    return pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))


def from_pmt(value: Any) -> tuple[int, float]:
    return pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))


class StampReader:
    """Reads each tag of a radio's first port once. Make it as the flowgraph starts."""

    def __init__(self, gateway: Any, port: int) -> None:
        self._gateway, self._port = gateway, port
        self._origin = self._read_up_to = gateway.nitems_read(port)

    def read(self, available: int) -> list[Stamp]:
        first, end = self._read_up_to, self._gateway.nitems_read(self._port) + available
        if end <= first:
            return []
        stamps, self._read_up_to = [], end
        for tag in self._gateway.get_tags_in_range(self._port, first, end):
            sample = tag.offset - self._origin
            if tag.key is RX_TIME:
                stamps.append(Stamp(sample, time=from_pmt(tag.value)))
            elif tag.key is RX_RATE:
                stamps.append(Stamp(sample, rate=pmt.to_double(tag.value)))
            elif tag.key is RX_FREQ:
                stamps.append(Stamp(sample, frequency=pmt.to_double(tag.value)))
        return sorted(stamps, key=lambda stamp: stamp.sample)


def tag_stream(
    gateway: Any, ports: int, time: tuple[int, float], rate: float, hertz: float
) -> None:
    """As a source does with the next sample, when its stream starts or resumes."""
    tags = {RX_TIME: to_pmt(time), RX_RATE: pmt.from_double(rate), RX_FREQ: pmt.from_double(hertz)}
    for port in range(ports):
        for key, value in tags.items():
            gateway.add_item_tag(port, gateway.nitems_written(port), key, value)


def tag_bursts(gateway: Any, ports: Sequence[int], bursts: list[Burst], skipped: int = 0) -> None:
    """A sink reads the tags of its first port only. The bursts follow `skipped` samples."""
    times = [to_pmt(burst.time) for burst in bursts]
    for port in ports:
        offset = gateway.nitems_written(port) + skipped
        for time, (_, antennas, length, slot) in zip(times, bursts, strict=True):
            if antennas.start <= port < antennas.stop:
                gateway.add_item_tag(port, offset, TX_TIME, time)
                gateway.add_item_tag(port, offset, TX_SOB, pmt.PMT_T)
                if slot is not None:
                    gateway.add_item_tag(port, offset, BURST_SLOT, pmt.from_uint64(slot))
                gateway.add_item_tag(port, offset + length - 1, TX_EOB, pmt.PMT_T)
                offset += length


def report_of(event: str, time: tuple[int, float], channel: int = 0) -> Any:
    """As a sink gives it."""
    fields = {
        _EVENTS: pmt.list1(pmt.intern(event)),
        _TIME: pmt.cons(pmt.from_long(time[0]), pmt.from_double(time[1])),
        _CHANNEL: pmt.from_uint64(channel),
    }
    message = pmt.make_dict()
    for key, value in fields.items():
        message = pmt.dict_add(message, key, value)
    return pmt.cons(pmt.intern("uhd_async_msg"), message)


def read_reports(gateway: Any, message: Any) -> Iterator[Report]:
    """That message, and all that wait behind it.

    A sink acknowledges each burst on each channel, and a handler's call costs more than a look.
    """
    behind = (gateway.delete_head_nowait(REPORTS) for _ in range(gateway.nmsgs(REPORTS)))
    return filter(None, map(read_report, chain([message], behind)))


def read_report(message: Any) -> Report | None:
    """None for an acknowledgement, and for what is no report of a sink's."""
    fields = pmt.cdr(message) if pmt.is_pair(message) else pmt.PMT_F
    codes = pmt.dict_ref(fields, _EVENTS, pmt.PMT_NIL) if pmt.is_dict(fields) else pmt.PMT_NIL
    if pmt.equal(codes, _ACKNOWLEDGED) or not pmt.is_pair(codes):
        return None
    events = frozenset(str(pmt.nth(index, codes)) for index in range(pmt.length(codes)))
    time, channel = (
        pmt.to_python(pmt.dict_ref(fields, key, pmt.PMT_F)) for key in (_TIME, _CHANNEL)
    )
    return Report(events, time or None, channel or 0)
