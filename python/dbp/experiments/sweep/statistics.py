"""Confidence in a BER, with channels as the independent trials, and a curve's crossings."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from ..._memory import Array

Row: TypeAlias = dict[str, Any]
_TAIL = 0.025
_RULE_OF_THREE = 3.0  # 95% of the time, n clean trials mean a chance below 3/n
_FEWEST_BAD_SLOTS, _FEWEST_TO_GENERALISE, _LEAST_FREEDOM = 50, 10, 4


class Tally:
    """Errors come in bunches, so the trials are the channels, and not the bits or the slots."""

    def __init__(self, bits_per_slot: int) -> None:
        self._bits_per_slot = bits_per_slot
        self.slots = self.errors = 0
        self._squares = 0.0  # of the slots' errors
        self._bad_slots = 0
        self._visits, self._errors = np.zeros((2, 0))  # of each channel

    def add(self, errors: Array, channels: Array | None = None) -> None:
        """`channels` numbers each slot's channel from 0. Without it, no channel comes twice."""
        self.slots += len(errors)
        self.errors += int(errors.sum())
        self._squares += float((errors.astype(float) ** 2).sum())
        self._bad_slots += int(np.count_nonzero(errors))
        if channels is not None:
            visits, found = (
                np.bincount(channels, each, len(self._visits)).astype(float)
                for each in (None, errors)
            )
            visits[: len(self._visits)] += self._visits
            found[: len(self._errors)] += self._errors
            self._visits, self._errors = visits, found

    @property
    def bits(self) -> int:
        return self.slots * self._bits_per_slot

    @property
    def channels(self) -> int:
        """Those that differ."""
        return len(self._visits) or self.slots

    @property
    def settled(self) -> bool:
        """Enough slots had errors that their spread can be told."""
        return self._bad_slots >= _FEWEST_BAD_SLOTS

    @property
    def burst(self) -> float:
        """The share of a channel's bits that are wrong, when any is."""
        slots = self._visits[self._errors > 0].sum() if self._by_channel else self._bad_slots
        return float(self.errors / (slots * self._bits_per_slot))

    def interval(self, burst: float) -> tuple[float, float]:
        """95% limits: Clopper and Pearson's, for as many independent bits as would vary this much.

        That is Korn and Graubard's method, with the bad channels as the degrees of freedom. With no
        errors, the rule of three bounds the share of bad channels, each with `burst`.
        """
        from scipy.special import betaincinv, ndtri, stdtrit

        ber, mean = self.errors / self.bits, self.errors / self.slots
        count, bad, squares = self.slots, self._bad_slots, self._squares - self.slots * mean**2
        if self._by_channel:
            count, bad = self.channels, int(np.count_nonzero(self._errors))
            squares = max(squares, float(((self._errors - mean * self._visits) ** 2).sum()))
        if not self.errors:
            return 0.0, _RULE_OF_THREE / count * burst
        variance = squares * count / (count - 1) / self.bits**2
        trials = min(self.bits, ber * (1 - ber) / variance) if variance > 0 else self.bits
        trials *= (ndtri(_TAIL) / stdtrit(max(bad, _LEAST_FREEDOM), _TAIL)) ** 2
        wrong, right = ber * trials, (1 - ber) * trials
        return float(betaincinv(wrong, right + 1, _TAIL)), float(
            betaincinv(wrong + 1, right, 1 - _TAIL)
        )

    @property
    def _by_channel(self) -> bool:
        """A handful of channels says nothing of others, so the limits are then for these alone."""
        return len(self._visits) >= _FEWEST_TO_GENERALISE


def by_method(rows: Sequence[Row]) -> dict[str, list[Row]]:
    curves: dict[str, list[Row]] = {row["method"]: [] for row in rows}
    for row in sorted(rows, key=lambda row: row["snr_db"]):
        curves[row["method"]].append(row)
    return curves


def crossing(curve: Sequence[Row], level: float) -> float | None:
    """The SNR at which the BER first falls through `level`, interpolated on a log scale."""
    for above, below in pairwise(curve):
        lower = below["ber"] or below.get("ber_high", 0)
        if above["ber"] > level >= lower > 0:
            share = math.log(above["ber"] / level) / math.log(above["ber"] / lower)
            return float(above["snr_db"] + share * (below["snr_db"] - above["snr_db"]))
    return None
