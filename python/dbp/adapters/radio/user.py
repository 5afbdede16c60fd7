"""A user's side of the air as one block."""

from dataclasses import replace
from typing import Any

from gnuradio import blocks

from ..._parameters import P
from ...engine.user import User
from ...model.cell import Cell, first_data_symbol, port
from ...model.frame import Frame, checked_index, require_room_for_burst
from ...model.ports import sample_ports
from ...model.sample_formats import sample_type_of
from ..clusters.uplink import result_ports
from ..runtime.hierarchical import HierarchicalBlock
from ..runtime.host_clock import host_clock
from ..runtime.stream_block import buffer_items
from .user_core import UserCore

_HELD_SLOTS = 8


def user_cell(frame: Frame, symbols: int) -> Cell:
    """The cell of the streams that hold one user."""
    return replace(frame.cell, users=1, symbols=symbols)


class user(HierarchicalBlock):
    """One user, on a radio of its own: samples in, and timed bursts and equalised symbols out.

    It finds the station's beacon, and follows its timing and carrier. Only while it has that lock
    does it send, in each frame, its pilots and a slot of its symbols. It gives a slot of estimates
    and their SINRs for each frame that has a beacon. If it loses the lock, it searches again.

    tx_advance is the latency of this user's radio in samples, by default the frame's.
    The status port tells of the link each second, and of what is wrong with it.
    """

    def __init__(
        self,
        frame: Frame,
        index: int,
        tx_advance: int | None = P.tx_advance.default,
        *,
        sample_format: str = P.sample_format.default,
    ) -> None:
        checked_index(frame, index)
        cell = frame.cell
        if not frame.beacon:
            raise ValueError("the frame has no beacon, so a user cannot find it; set beacon=True")
        if not first_data_symbol(cell):
            raise ValueError("beta is known, but nobody can tell a real user its gain; use pilot")
        require_room_for_burst(frame)
        advance = frame.tx_advance if tx_advance is None else P.tx_advance(tx_advance)
        dtype = sample_type_of(sample_format)
        self.core = core = UserCore(frame, User(frame, index, advance or 0, host_clock()), dtype)
        self.counters, self._rate = core.counters, frame.sample_rate
        sent = (
            [port(user_cell(frame, frame.uplink_symbols), "symbols")]
            if frame.uplink_symbols
            else []
        )
        results = result_ports(user_cell(frame, cell.symbols))
        radio = sample_ports(1, dtype=dtype)
        super().__init__(radio + sent, radio + results)
        self.message_block = core
        self.connect(self, core, self)
        if sent:
            self.connect((self, 1), blocks.vector_to_stream(8, cell.subcarriers), (core, 1))
        for number, stream in enumerate(results, 1):
            rows = blocks.stream_to_vector(stream.row_bytes // cell.subcarriers, cell.subcarriers)
            rows.set_min_output_buffer(0, buffer_items(_HELD_SLOTS * cell.symbols, stream))
            self.connect((core, number), rows, (self, number))

    def locked(self) -> bool:
        """Whether it follows the station now."""
        return self.core.engine.synchronizer.locked

    def carrier_offset(self) -> float:
        """By how many Hz the station's carrier lies above this radio's."""
        return self.core.engine.synchronizer.offset * self._rate

    def sent(self) -> int:
        """Bursts that were handed to the radio."""
        return self.core.engine.sent

    def late(self) -> int:
        """Bursts that the radio reported as late."""
        return self.core.engine.reports.late

    def status(self) -> dict[str, Any]:
        """What the status message holds, as it stands now."""
        return self.core.engine.status()
