"""What an encoder or a decoder serves: all users at the station, or one at a user."""

from dataclasses import replace

from .._parameters import P
from ..model.cell import first_data_symbol
from ..model.constellation import Constellation
from ..model.frame import Frame, checked_index
from ..phy.coding import Code
from .framing import OVERHEAD
from .quality import Format

_SLOTS_PER_CALL = 4
_FEWEST_PAYLOAD_BYTES = 4


class Side:
    """`prefix` names the message ports, and `sends` says which direction that makes it."""

    def __init__(self, frame: Frame, user: int | None, rate: str, prefix: str, sends: bool) -> None:
        checked_index(frame, P.user(user) or 0)
        cell, uplink = frame.cell, sends == (user is not None)
        if uplink and not frame.uplink_symbols:
            raise ValueError(
                "the frame has no uplink_symbols, so no packet can go from a user to the station"
            )
        self.users = list(range(cell.users)) if user is None else [user]
        self.ports = [f"{prefix}{each}" for each in self.users] if user is None else [prefix]
        symbols = frame.uplink_symbols if uplink else cell.symbols
        self.first = 0 if uplink else first_data_symbol(cell)  # the uplink has pilots of its own
        calls = cell.slots_per_call or _SLOTS_PER_CALL
        self.cell = replace(cell, users=len(self.users), symbols=symbols, slots_per_call=calls)
        self.format, self.duration = Format(cell.modulation, P.rate(rate)), frame.duration
        self.code = self.code_of(self.format, [2 * each + uplink for each in self.users])

    def code_of(self, how: Format, links: list[int]) -> Code:
        cell, fewest = self.cell, OVERHEAD + _FEWEST_PAYLOAD_BYTES
        points = Constellation(how.modulation, cell.symbol_energy)
        return Code(points, cell.symbols - self.first, cell.subcarriers, how.rate, links, fewest)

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
