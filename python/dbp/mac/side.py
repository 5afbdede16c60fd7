"""What an encoder or a decoder serves: all users at the station, or one at a user."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from .._memory import require_memory
from .._parameters import P
from ..model.cell import first_data_symbol
from ..model.frame import Frame, checked_index
from ..phy.coding import Code, Format, checked_format, code_of
from .framing import OVERHEAD

_SLOTS_PER_CALL = 4
_BYTES_PER_SYMBOL = 100  # for its bits, their places and their scrambling
_FEWEST_PAYLOAD_BYTES = 4


class Coding(NamedTuple):
    """What both ends must be told alike, beside the frame."""

    rate: str = P.rate.default
    code: str = P.code.default


class Side:
    """Whether it `sends` says which direction that makes it."""

    def __init__(self, frame: Frame, user: int | None, coding: Coding, sends: bool) -> None:
        checked_index(frame, P.user(user) or 0)
        cell = frame.cell
        self.uplink = uplink = sends == (user is not None)
        if uplink and not frame.uplink_symbols:
            raise ValueError(
                "the frame has no uplink_symbols, so no packet can go from a user to the station"
            )
        self.users = list(range(cell.users)) if user is None else [user]
        self._numbered = user is None
        self.links = [2 * each + uplink for each in self.users]
        symbols = frame.uplink_symbols if uplink else cell.symbols
        self.first = 0 if uplink else first_data_symbol(cell)  # the uplink has pilots of its own
        size = _BYTES_PER_SYMBOL * symbols * cell.subcarriers * len(self.users)
        require_memory(size, "the code of so large a slot", "use fewer symbols or subcarriers")
        calls = cell.slots_per_call or _SLOTS_PER_CALL
        self.cell = replace(cell, users=len(self.users), symbols=symbols, slots_per_call=calls)
        self.format, self.duration = checked_format(cell.modulation, *coding), frame.duration

    @cached_property
    def code(self) -> Code:
        """Of a fixed link."""
        return self.code_of(self.format)

    def code_of(self, how: Format) -> Code:
        cell, fewest = self.cell, OVERHEAD + _FEWEST_PAYLOAD_BYTES
        return code_of(how, cell.symbols - self.first, cell.subcarriers, cell.symbol_energy, fewest)

    def ports(self, prefix: str) -> dict[str, int]:
        """Each message port's row. GRC leaves the number off one that is the only of its kind."""
        names = {f"{prefix}{user}": row for row, user in enumerate(self.users) if self._numbered}
        return names | ({prefix: 0} if len(self.users) == 1 else {})

    @property
    def bits_a_second(self) -> float:
        """Of long packets, for one user."""
        return 8 * (self.code.size - OVERHEAD) / self.duration

    def rows(self, user: int | None) -> slice:
        """Of one user, or of all for None."""
        if user is None:
            return slice(None)
        if user not in self.users:
            raise ValueError(f"user is {user} but this block serves {self.users}")
        return slice(row := self.users.index(user), row + 1)
