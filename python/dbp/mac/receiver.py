"""From a slot's estimates to each user's packets, and to what they show of its link."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from .._memory import Array
from .._parameters import P
from ..phy.coding import Coder, Demapper, Mapper
from ..phy.error_profile import ErrorProfile
from .framing import Unpacker, is_whole
from .quality import Format, LinkQuality
from .side import Side

_REMEMBERED_SECONDS = 0.25
_SLOTS_PER_MEASUREMENT, _SLOTS_WHILE_FAILING = 16, 2
_FAILURES_BEFORE_GUESSING, _FAILURES_PER_GUESS, _FAILURES_PER_ROUND = 16, 2, 512


class Receiver:
    """A SINR is measured against the symbols that the decoded bits give when encoded again."""

    def __init__(self, side: Side, encoder: Coder, decoder: Coder) -> None:
        self._side, self._decoder, code = side, decoder, side.code
        self._demapper, self._mapper = Demapper(code, decoder), Mapper(code, encoder)
        self.unpackers = [Unpacker(link) for link in code.links]
        self.qualities = [
            LinkQuality(round(_REMEMBERED_SECONDS / side.duration)) for _ in code.links
        ]
        self._profile = ErrorProfile(len(code.links), side.cell.subcarriers)
        self._slots, self._failures = 0, [0] * len(code.links)
        every = (Format(*each) for each in product(P.modulation.choices, P.rate.choices))
        self._other_formats = [each for each in every if each != side.format]

    def read(self, estimates: Array, sinr: Array) -> list[list[bytes]]:
        """estimates[K,links,N] and sinr[links,N] -> each link's packets."""
        estimates, packets = estimates[self._side.first :], []
        blocks = self._demapper.demap(estimates, self._profile.correct(sinr))
        for row, (block, unpacker) in enumerate(zip(blocks, self.unpackers, strict=True)):
            before = unpacker.bad_blocks
            packets.append(unpacker.read(block) if block else [])
            good = unpacker.bad_blocks == before if block else None
            self.qualities[row].note(good)
            self._failures[row] = self._failures[row] + 1 if good is False else 0
            if good is False:
                self.qualities[row].other_version = unpacker.other_version
                self._guess(row, estimates, sinr)
        if any(blocks):
            # Failures teach the profile more quickly, but would bias the SINR.
            regular = not self._slots % _SLOTS_PER_MEASUREMENT
            if regular or (any(self._failures) and not self._slots % _SLOTS_WHILE_FAILING):
                self._measure(blocks, estimates, sinr, regular)
            self._slots += 1
        return packets

    def _measure(
        self, blocks: Sequence[bytes | None], estimates: Array, sinr: Array, regular: bool
    ) -> None:
        code, decoded = self._side.code, np.empty(estimates.shape, np.complex64)
        self._mapper.map([each or bytes(code.size) for each in blocks], decoded)
        with np.errstate(all="ignore"):
            errors = (abs(estimates - decoded) ** 2).mean(0) / self._side.cell.symbol_energy
            rows = np.flatnonzero([*map(bool, blocks)] & np.isfinite(errors * sinr).all(1))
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
        """Tries one other modulation and rate now and then, on a link whose blocks all fail."""
        failures, quality = self._failures[row] - _FAILURES_BEFORE_GUESSING, self.qualities[row]
        turn, rest = divmod(failures % _FAILURES_PER_ROUND, _FAILURES_PER_GUESS)
        if failures < 0 or rest or turn >= 2 * len(self._other_formats) or quality.other_format:
            return
        guess, link = (
            self._other_formats[turn % len(self._other_formats)],
            self._side.code.links[row],
        )
        with suppress(ValueError):  # a slot may be too small for a block of that format
            demapper = Demapper(self._side.code_of(guess, [link]), self._decoder)
            (block,) = demapper.demap(estimates[:, row : row + 1], sinr[row : row + 1])
            if block and is_whole(block, link):
                quality.other_format = guess
