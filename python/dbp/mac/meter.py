"""Measures each link's SINR against the symbols that the decoded bits give when encoded again."""

from collections.abc import Sequence

import numpy as np

from .._memory import Array
from ..backends.matrices import squared
from ..phy.coding import Code, Fate, encode
from ..phy.error_profile import ErrorProfile
from .quality import LinkQuality
from .side import Side

_REMEMBERED_SECONDS = 0.25


def effective(sinr: Array) -> Array:
    """As in a rate, a subcarrier that is lost counts for no more than its share of the band."""
    return np.expm1(np.log1p(sinr).mean(-1))


class Meter:
    def __init__(self, side: Side) -> None:
        self._energy, slots = side.cell.symbol_energy, round(_REMEMBERED_SECONDS / side.duration)
        self.qualities = [LinkQuality(slots) for _ in side.links]
        self.profile = ErrorProfile(len(side.links), side.cell.subcarriers)

    def measure(
        self,
        blocks: Sequence[tuple[int, Code, int, bytes, int]],
        estimates: Array,
        sinr: Array,
        regular: bool,
    ) -> dict[int, float]:
        """Each block has its row, code, link, body and fate. estimates[K,blocks,N] are theirs.

        Only a `regular` measurement counts in the qualities. Returns by row how many times the
        measured SINR is the one in sinr[rows,N].
        """
        rows, codes, links, bodies, fates = zip(*blocks, strict=True)
        decoded, errors = np.empty(estimates.shape, np.complex64), np.ones(sinr.shape, np.float32)
        encode([*map(Code.link, codes, links)], bodies, decoded)
        for index, (code, fate) in enumerate(zip(codes, fates, strict=True)):
            # One wrong bit would change half of LDPC's parity.
            if fate == Fate.DAMAGED and code.format.code == "ldpc":
                labels = code.constellation.decide(estimates[:, index])
                decoded[:, index] = code.constellation.points[labels]
        with np.errstate(all="ignore"):
            errors[[*rows]] = squared(estimates - decoded).mean(0) / self._energy
            kept = np.array(rows)[[*map(bool, fates)] & np.isfinite(errors * sinr).all(1)[[*rows]]]
        self.profile.learn(kept, errors, sinr)
        # The mean of a few squares has a logarithm that is too low by about this factor.
        bias = np.exp(-0.5 / len(estimates))
        measured, predicted = bias * effective(1 / errors[kept].clip(1e-9)), effective(sinr[kept])
        for row, *both in zip(kept.tolist(), measured, predicted, strict=True) if regular else ():
            self.qualities[row].note_sinr(*both)
        return dict(zip(kept.tolist(), (measured / predicted).tolist(), strict=True))
