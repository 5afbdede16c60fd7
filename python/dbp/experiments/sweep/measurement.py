"""What one point has shown so far, and its row of the table."""

import math

from ..._memory import Array
from ...simulation.rates import RateTally
from .statistics import Mean, Row, Tally
from .trials import Outcome


class Measurement:
    def __init__(self, bits_per_slot: int) -> None:
        self.bits, self._rates, self._squared_error = Tally(bits_per_slot), RateTally(), 0.0
        self._means = {"sum_rate": Mean(), "worst_user_rate": Mean()}

    def add(self, outcome: Outcome, channels: Array | None) -> None:
        self.bits.add(outcome.errors, channels)
        self._squared_error += outcome.squared_error * len(outcome.errors)
        if (rates := outcome.rates) is not None:
            self._rates.add(rates)
            self._means["sum_rate"].add(rates.sum(1), channels)
            self._means["worst_user_rate"].add(rates.min(1), channels)

    def results(self) -> Row:
        tally, (low, high) = self.bits, self.bits.interval()
        return {
            "ber": tally.errors / tally.bits,
            "bits": tally.bits,
            "errors": tally.errors,
            "channels": tally.slots,
            "ber_low": low,
            "ber_high": high,
            "channels_used": tally.channels,
            "evm_db": 10 * math.log10(self._squared_error / tally.slots or math.ulp(0)),
            **self._rates.summary(),
        }

    def limits(self) -> Row:
        found: Row = {}
        for name, mean in self._means.items():
            low, high = mean.interval() if mean.slots else (None, None)
            found |= {f"{name}_low": low, f"{name}_high": high}
        return found | {"burst": self.bits.burst}
