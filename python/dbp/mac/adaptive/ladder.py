"""An adaptive link's blocks in one direction, at any of its rates."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..._memory import Array
from ...model.frame import Frame
from ...phy.coding import Code, Fate, code_of, decode, encode
from ...phy.ranging import FEWEST_SYMBOLS
from ..meter import Meter, effective
from ..side import Side
from . import arq
from .control import FieldLayout
from .rates import FORMATS

VERSION = 2  # of the format on the air
DOWNLINK_FIRST = 2  # the symbol with which its data begin, after the control field and the pilot
LOWEST_FORMAT = FORMATS[1]
REPORT_BYTES = 4  # before each block of the uplink
_FIRST_LINK = 4096  # so that no block of format 1 is taken for one of these
_SLOTS_PER_MEASUREMENT = 8
_HEARD_SINR, _HEARD_ENERGY = 0.35, 0.3
_TOLERATED_LOSS = 0.2  # since the best rate may lose a tenth


def require_adaptable(frame: Frame) -> None:
    cell = frame.cell
    if not frame.beacon or cell.beta != "pilot" or frame.uplink_symbols < FEWEST_SYMBOLS:
        raise ValueError(
            f"an adaptive link needs a frame with beacon=True and {FEWEST_SYMBOLS} or more "
            "uplink_symbols, and a cell whose beta is pilot; a fixed link needs less"
        )
    FieldLayout(cell.users, cell.subcarriers)


class Ladder:
    """It begins with the `lowest` rate whose blocks are large enough."""

    def __init__(self, frame: Frame, side: Side) -> None:
        cell, self._duration = frame.cell, frame.duration
        require_adaptable(frame)
        self.first, self._extra = (0, REPORT_BYTES) if side.uplink else (DOWNLINK_FIRST, 0)
        self.links, self.codes = [_FIRST_LINK + each for each in side.links], dict[int, Code]()
        given = side.cell.symbols - self.first, cell.subcarriers, cell.symbol_energy
        for rate, how in FORMATS.items() if given[0] > 0 else ():
            with suppress(ValueError):
                self.codes[rate] = code = code_of(how, *given, arq.SMALLEST_BLOCK + self._extra)
                for link in self.links:
                    code.link(link)  # which takes too long for a frame's time
        if len(self.codes) < len(FORMATS) - 4:
            raise ValueError(
                "a user's slot is too small for an adaptive link; use more symbols or subcarriers"
            )
        self.lowest = min(self.codes)

    def room(self, rate: int) -> int:
        """For a block of `arq`."""
        return self.codes[rate].size - self._extra

    def bits_a_second(self, rate: int) -> float:
        return 8 * (self.room(rate) - arq.OVERHEAD) / self._duration

    def encode(self, blocks: Sequence[tuple[int, int, bytes]], out: Array) -> None:
        """Each has its row, its rate and its body. The other rows of out[K,rows,N] get zeros."""
        data, rows = out[self.first :], [row for row, _, _ in blocks]
        some = len(rows) < len(self.links)
        made = np.empty((len(data), len(rows), data.shape[2]), np.complex64) if some else data
        if rows:
            links = [self.codes[rate].link(self.links[row]) for row, rate, _ in blocks]
            encode(links, [body for _, _, body in blocks], made)
        if some:
            data[...] = 0
            data[:, rows] = made


class Heard(NamedTuple):
    row: int
    rate: int
    body: bytes | None  # unless it is damaged
    sinr_db: float


class Listener:
    """Decodes blocks whose rates it is not sure of. A burst's phase was 0 `lag` symbols before."""

    def __init__(self, ladder: Ladder, side: Side, lag: float) -> None:
        self._ladder, self._lag, self._meter = ladder, lag, Meter(side)
        self.qualities, self._energy = self._meter.qualities, side.cell.symbol_energy
        for each in self.qualities:
            each.tolerated_loss = _TOLERATED_LOSS
        # By how much the decoded symbols have been better than the equaliser said
        self._corrections_db, self._waits = np.zeros(len(side.links)), [0] * len(side.links)

    def read(self, estimates: Array, sinr: Array, rates: Sequence[Sequence[int]]) -> list[Heard]:
        """Tries each row's `rates` in turn. A row that carries no block is left out."""
        data, codes, links = estimates[self._ladder.first :], self._ladder.codes, self._ladder.links
        weights, levels = self._meter.profile.correct(sinr), effective(sinr)
        first = data[0].view(np.float32)
        sent = np.einsum("rn,rn->r", first, first) > _HEARD_ENERGY * self._energy * data.shape[2]
        rows = [n for n in np.flatnonzero(sent & (levels > _HEARD_SINR)).tolist() if rates[n]]
        found: dict[int, tuple[int, bytes, int, Array]] = {}
        for attempt in range(max((len(rates[row]) for row in rows), default=0)):
            tried = sorted((rates[n][attempt], n) for n in rows if attempt < len(rates[n]))
            if not tried:
                break
            rows = [row for _, row in tried]
            own = self._unturned(data.take(rows, 1), [rate for rate, _ in tried])
            made = decode([codes[rate].link(links[n]) for rate, n in tried], own, weights[rows])
            for index, ((rate, row), body, fate) in enumerate(zip(tried, *made, strict=True)):
                if not attempt or fate == Fate.WHOLE:
                    found[row] = rate, body, fate, own[:, index]
            rows = [row for row in rows if found[row][2] != Fate.WHOLE]
        self._measure(found, sinr)
        for row, quality in enumerate(self.qualities):
            if row in found or not rates[row]:
                quality.note(found[row][2] == Fate.WHOLE if row in found else None)
        levels_db = 10 * np.log10(np.maximum(levels, 1e-3)) + self._corrections_db
        return [
            Heard(row, rate, body if fate == Fate.WHOLE else None, float(levels_db[row]))
            for row, (rate, body, fate, _) in found.items()
        ]

    def _unturned(self, estimates: Array, rates: list[int]) -> Array:
        start, codes = 0, self._ladder.codes
        for _, run in groupby(rates, lambda rate: FORMATS[rate].modulation):
            end = start + len([*run])
            codes[rates[start]].constellation.track_phase(estimates[:, start:end], self._lag)
            start = end
        return estimates

    def _measure(self, found: dict[int, tuple[int, bytes, int, Array]], sinr: Array) -> None:
        """All at once, whenever one of them is due."""
        for row in found:
            self._waits[row] -= 1
        if all(self._waits[row] > 0 for row in found):
            return
        blocks = [
            (row, self._ladder.codes[rate], self._ladder.links[row], body, fate)
            for row, (rate, body, fate, _) in found.items()
        ]
        estimates = np.stack([each[3] for each in found.values()], 1)
        for row, ratio in self._meter.measure(blocks, estimates, sinr, True).items():
            if found[row][2] == Fate.WHOLE:  # decisions hide much of a large error
                self._corrections_db[row] += 0.3 * (
                    10 * np.log10(ratio) - self._corrections_db[row]
                )
        for row in found:
            self._waits[row] = _SLOTS_PER_MEASUREMENT
