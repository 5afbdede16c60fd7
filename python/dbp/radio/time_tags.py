"""UHD's stream tags."""

from typing import Any

import pmt

RX_TIME, RX_RATE, RX_FREQ, TX_TIME, TX_SOB, TX_EOB = map(
    pmt.intern, ("rx_time", "rx_rate", "rx_freq", "tx_time", "tx_sob", "tx_eob")
)


def to_pmt(time: tuple[int, float]) -> Any:
    return pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1]))


def from_pmt(value: Any) -> tuple[int, float]:
    return pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))


def tag_burst(gateway: Any, offset: int, length: int, time: tuple[int, float]) -> None:
    """On port 0, the only one whose tags the USRP sink reads."""
    gateway.add_item_tag(0, offset, TX_TIME, to_pmt(time))
    gateway.add_item_tag(0, offset, TX_SOB, pmt.PMT_T)
    gateway.add_item_tag(0, offset + length - 1, TX_EOB, pmt.PMT_T)
