"""Confidence limits, with channels as the independent trials, and a curve's crossings."""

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


class Mean:
    """Of a number that each slot gives. Slots that share a channel are one trial."""

    def __init__(self) -> None:
        self.slots, self.total, self._squares = 0, 0.0, 0.0
        self.visits, self.sums = np.zeros((2, 0))  # of each channel

    def add(self, values: Array, channels: Array | None = None) -> None:
        """`channels` numbers each slot's channel from 0. Without it, no channel comes twice."""
        self.slots += len(values)
        self.total += float(values.sum())
        self._squares += float((values.astype(float) ** 2).sum())
        if channels is not None:
            visits, sums = (
                np.bincount(channels, each, len(self.visits)).astype(float)
                for each in (None, values)
            )
            visits[: len(self.visits)] += self.visits
            sums[: len(self.sums)] += self.sums
            self.visits, self.sums = visits, sums

    @property
    def channels(self) -> int:
        """Those that differ."""
        return len(self.visits) or self.slots

    @property
    def by_channel(self) -> bool:
        return len(self.visits) >= _FEWEST_TO_GENERALISE

    @property
    def variance(self) -> float:
        """Of the mean."""
        mean, trials = self.total / self.slots, trials_among(self.slots, self.channels)
        squares = max(self._squares - self.slots * mean**2, 0)
        if self.by_channel:
            squares = max(squares, float(((self.sums - mean * self.visits) ** 2).sum()))
        return squares * trials / (trials - 1) / self.slots**2

    def interval(self) -> tuple[float, float]:
        """Student's 95% limits, for a number that is never negative."""
        from scipy.special import stdtrit

        factor = float(stdtrit(trials_among(self.slots, self.channels) - 1, 1 - _TAIL))
        mean, half = self.total / self.slots, factor * math.sqrt(self.variance)
        return max(mean - half, 0.0), max(mean + half, 0.0)


def trials_among(slots: int, channels: int) -> int:
    """A handful of channels says nothing of others, so the limits are then for these alone."""
    return channels if channels >= _FEWEST_TO_GENERALISE else slots


class Tally(Mean):
    """Of wrong bits. They come in bunches, so the trials are the channels, and not the bits."""

    def __init__(self, bits_per_slot: int) -> None:
        super().__init__()
        self._bits_per_slot, self._bad_slots = bits_per_slot, 0

    def add(self, values: Array, channels: Array | None = None) -> None:
        super().add(values, channels)
        self._bad_slots += int(np.count_nonzero(values))

    @property
    def errors(self) -> int:
        return round(self.total)

    @property
    def bits(self) -> int:
        return self.slots * self._bits_per_slot

    @property
    def settled(self) -> bool:
        """Enough slots had errors that their spread can be told."""
        return self._bad_slots >= _FEWEST_BAD_SLOTS

    @property
    def burst(self) -> float:
        """The share of a channel's bits that are wrong, when any is."""
        slots = self.visits[self.sums > 0].sum() if self.by_channel else self._bad_slots
        return float(self.errors / (slots * self._bits_per_slot)) if self.errors else 0.0

    def interval(self) -> tuple[float, float]:
        """95% limits: Clopper and Pearson's, for as many independent bits as would vary this much.

        That is Korn and Graubard's method, with the bad channels as the degrees of freedom. With no
        errors, the rule of three bounds the share of bad channels, as if all their bits were wrong.
        """
        from scipy.special import betaincinv, ndtri, stdtrit

        if not self.errors:
            return 0.0, _RULE_OF_THREE / trials_among(self.slots, self.channels)
        ber, variance = self.errors / self.bits, self.variance / self._bits_per_slot**2
        bad = int(np.count_nonzero(self.sums)) if self.by_channel else self._bad_slots
        trials = min(self.bits, ber * (1 - ber) / variance) if variance > 0 else self.bits
        trials *= (ndtri(_TAIL) / stdtrit(max(bad, _LEAST_FREEDOM), _TAIL)) ** 2
        wrong, right = ber * trials, (1 - ber) * trials
        high = betaincinv(wrong + 1, right, 1 - _TAIL) if right else 1
        return float(betaincinv(wrong, right + 1, _TAIL)), float(high)


def bound_clean_points(rows: Sequence[Row]) -> None:
    """A point with no errors borrows the size of a burst from the nearest one that had some."""
    for key, burst in (("ber", "burst"), ("bler", "block_burst")):
        for curve in by_method([row for row in rows if row.get(burst) is not None]).values():
            for row in (row for row in curve if not row[key]):
                others = [(abs(e["snr_db"] - row["snr_db"]), e[burst]) for e in curve if e[key]]
                trials = trials_among(row["channels"], row["channels_used"])
                row[f"{key}_high"] = _RULE_OF_THREE / trials * (min(others)[1] if others else 0.5)


def by_method(rows: Sequence[Row]) -> dict[str, list[Row]]:
    curves: dict[str, list[Row]] = {row["method"]: [] for row in rows}
    for row in sorted(rows, key=lambda row: row["snr_db"]):
        curves[row["method"]].append(row)
    return curves


def crossing(curve: Sequence[Row], level: float, key: str = "ber") -> float | None:
    """The SNR at which an error rate first falls through `level`, interpolated on a log scale."""
    for above, below in pairwise(curve):
        lower = below[key] or below.get(f"{key}_high", 0)
        if above[key] > level >= lower > 0:
            share = math.log(above[key] / level) / math.log(above[key] / lower)
            return float(above["snr_db"] + share * (below["snr_db"] - above["snr_db"]))
    return None
