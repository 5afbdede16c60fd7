"""From each user's queue of packets to a slot's symbols."""

from .._memory import Array
from ..phy.coding import encode
from .framing import Packer
from .side import Side


class Sender:
    def __init__(self, side: Side) -> None:
        self._side, self._links = side, list(map(side.code.link, side.links))
        self.packers = [Packer(side.code.size) for _ in side.links]

    def write(self, out: Array) -> None:
        """Fills out[K,links,N]."""
        first = self._side.first
        out[:first] = self._side.code.constellation.pilot
        encode(self._links, [each.next_block() for each in self.packers], out[first:])
