"""From a slot's estimates to each user's packets, and to what they show of its link."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._memory import Array
from ..backends.matrices import squared
from ..phy.coding import Fate, all_formats, decode, encode
from ..phy.error_profile import ErrorProfile
from .framing import Unpacker
from .quality import LinkQuality
from .side import Side

_REMEMBERED_SECONDS = 0.25
_SLOTS_PER_MEASUREMENT, _SLOTS_WHILE_FAILING = 16, 2
_FAILURES_BEFORE_GUESSING, _FAILURES_PER_ROUND, _TURNS_PER_ROUND = 16, 512, 2


class Receiver:
    """A SINR is measured against the symbols that the decoded bits give when encoded again."""

    def __init__(self, side: Side) -> None:
        self._side, self._links = side, list(map(side.code.link, side.links))
        self.unpackers = [Unpacker() for _ in side.links]
        self.qualities = [
            LinkQuality(round(_REMEMBERED_SECONDS / side.duration)) for _ in side.links
        ]
        self._profile = ErrorProfile(len(side.links), side.cell.subcarriers)
        self._slots, self._failures = 0, [0] * len(side.links)
        self._other_formats = [each for each in all_formats() if each != side.format]

    def read(self, estimates: Array, sinr: Array) -> list[list[bytes]]:
        """estimates[K,links,N] and sinr[links,N] -> each link's packets."""
        estimates, packets = estimates[self._side.first :], []
        bodies, fates = decode(self._links, estimates, self._profile.correct(sinr))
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
                self._measure(bodies, fates, estimates, sinr, regular)
            self._slots += 1
        return packets

    def _measure(
        self, bodies: Sequence[bytes], fates: bytes, estimates: Array, sinr: Array, regular: bool
    ) -> None:
        code, decoded = self._side.code, np.empty(estimates.shape, np.complex64)
        encode(self._links, bodies, decoded)
        for row in range(len(fates)) if code.format.code == "ldpc" else ():
            if fates[row] == Fate.DAMAGED:  # one wrong bit would change half of its parity
                decoded[:, row] = code.constellation.points[
                    code.constellation.decide(estimates[:, row])
                ]
        with np.errstate(all="ignore"):
            errors = squared(estimates - decoded).mean(0) / self._side.cell.symbol_energy
            rows = np.flatnonzero([*map(bool, fates)] & np.isfinite(errors * sinr).all(1))
        self._profile.learn(rows, errors, sinr)
        if not regular:
            return
        # As in a rate, a subcarrier that is lost counts for no more than its share of the band.
        measured = np.exp(np.log1p(1 / np.maximum(errors[rows], 1e-9)).mean(1)) - 1
        predicted = np.expm1(np.log1p(sinr[rows]).mean(1))
        # The mean of a few squares has a logarithm that is too low by about this factor.
        bias = np.exp(-0.5 / len(estimates))
        for row, *both in zip(rows.tolist(), measured * bias, predicted, strict=True):
            self.qualities[row].note_sinr(*both)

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
