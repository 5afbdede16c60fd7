"""From a slot's estimates to each user's packets, and to what they show of its link."""

from contextlib import suppress

from .._memory import Array
from ..phy.coding import Fate, all_formats, decode
from .framing import Unpacker
from .meter import Meter
from .side import Side

_SLOTS_PER_MEASUREMENT, _SLOTS_WHILE_FAILING = 16, 2
_FAILURES_BEFORE_GUESSING, _FAILURES_PER_ROUND, _TURNS_PER_ROUND = 16, 512, 2


class Receiver:
    def __init__(self, side: Side) -> None:
        self._side, self._links = side, list(map(side.code.link, side.links))
        self.unpackers = [Unpacker() for _ in side.links]
        self._meter = Meter(side)
        self.qualities = self._meter.qualities
        self._slots, self._failures = 0, [0] * len(side.links)
        self._other_formats = [each for each in all_formats() if each != side.format]

    def read(self, estimates: Array, sinr: Array) -> list[list[bytes]]:
        """estimates[K,links,N] and sinr[links,N] -> each link's packets."""
        estimates, packets = estimates[self._side.first :], []
        bodies, fates = decode(self._links, estimates, self._meter.profile.correct(sinr))
        for row, (fate, unpacker) in enumerate(zip(fates, self.unpackers, strict=True)):
            before = unpacker.bad_blocks
            packets.append(unpacker.read(bodies[row]) if fate == Fate.WHOLE else [])
            unpacker.bad_blocks += fate == Fate.DAMAGED
            good = unpacker.bad_blocks == before if fate else None
            self.qualities[row].note(good)
            self._failures[row] = self._failures[row] + 1 if good is False else 0
            if good is False:
                self.qualities[row].other_version = unpacker.other_version
                self._guess(row, estimates, sinr)
        if any(fates):
            # Failures teach the profile more quickly, but would bias the SINR.
            regular = not self._slots % _SLOTS_PER_MEASUREMENT
            if regular or (any(self._failures) and not self._slots % _SLOTS_WHILE_FAILING):
                given = enumerate(zip(self._side.links, bodies, fates, strict=True))
                blocks = [(row, self._side.code, *each) for row, each in given]
                self._meter.measure(blocks, estimates, sinr, regular)
            self._slots += 1
        return packets

    def _guess(self, row: int, estimates: Array, sinr: Array) -> None:
        """Tries other modulations and codes now and then, on a link whose blocks all fail."""
        failures, quality = self._failures[row] - _FAILURES_BEFORE_GUESSING, self.qualities[row]
        turn, place = divmod(failures % _FAILURES_PER_ROUND, len(self._other_formats))
        if failures < 0 or turn >= _TURNS_PER_ROUND or quality.other_format:
            return
        with suppress(ValueError):  # a slot may be too small for a block of that format
            link = self._side.code_of(guess := self._other_formats[place]).link(
                self._side.links[row]
            )
            if decode([link], estimates[:, row : row + 1], sinr[row : row + 1])[1][0] == Fate.WHOLE:
                quality.other_format = guess
