"""UHD's stream tags."""

from typing import Any

import pmt

RX_TIME, RX_RATE, RX_FREQ, TX_TIME, TX_SOB, TX_EOB = map(
    pmt.intern, ("rx_time", "rx_rate", "rx_freq", "tx_time", "tx_sob", "tx_eob")
)
BURST_SLOT = pmt.intern("dbp_burst")  # the slot that a burst carries; radios ignore it


def to_pmt(time: tuple[int, float]) -> Any:
    return pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))


def from_pmt(value: Any) -> tuple[int, float]:
    return pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))


def tag_burst(
    gateway: Any, port: int, offset: int, length: int, time: Any, slot: int | None
) -> None:
    """`time` is a PMT. A USRP sink reads the tags of its first port only."""
    gateway.add_item_tag(port, offset, TX_TIME, time)
    gateway.add_item_tag(port, offset, TX_SOB, pmt.PMT_T)
    if slot is not None:
        gateway.add_item_tag(port, offset, BURST_SLOT, pmt.from_uint64(slot))
    gateway.add_item_tag(port, offset + length - 1, TX_EOB, pmt.PMT_T)
