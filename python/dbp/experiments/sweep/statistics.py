"""Confidence in a BER, with channels as the independent trials, and a curve's crossings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

from ..._memory import Array

Row: TypeAlias = dict[str, Any]
_TAIL = 0.025
_RULE_OF_THREE = 3.0  # 95% of the time, n clean trials mean a chance below 3/n


@dataclass
class Tally:
    bits_per_channel: int
    channels: int = 0
    bad_channels: int = 0
    errors: int = 0
    squared_errors: float = 0.0

    def add(self, errors: Array) -> None:
        self.channels += len(errors)
        self.bad_channels += int((errors > 0).sum())
        self.errors += int(errors.sum())
        self.squared_errors += float((errors.astype(float) ** 2).sum())

    @property
    def bits(self) -> int:
        return self.channels * self.bits_per_channel

    @property
    def burst(self) -> float:
        """The share of a channel's bits that are wrong, when any is."""
        return self.errors / (self.bad_channels * self.bits_per_channel)

    def interval(self, burst: float) -> tuple[float, float]:
        """95% limits: Clopper and Pearson's, for as many independent bits as would vary this much.

        With no errors, the rule of three bounds the share of bad channels, each with `burst`.
        """
        from scipy.special import betaincinv

        if not self.errors:
            return 0.0, _RULE_OF_THREE / self.channels * burst
        ber, mean = self.errors / self.bits, self.errors / self.channels
        spread = (self.squared_errors / self.channels - mean**2) / (self.channels - 1)
        variance = spread / self.bits_per_channel**2
        trials = min(self.bits, ber * (1 - ber) / variance) if variance > 0 else self.bits
        wrong, right = ber * trials, (1 - ber) * trials
        return float(betaincinv(wrong, right + 1, _TAIL)), float(
            betaincinv(wrong + 1, right, 1 - _TAIL)
        )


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
