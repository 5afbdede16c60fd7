"""What one point has shown so far, and its row of the table."""

import math

from ..._memory import Array
from ...model.cell import Cell
from ...simulation.rates import RateTally
from .statistics import Mean, Row, Tally
from .trials import Outcome


class Measurement:
    """A user has `bits` in each slot."""

    def __init__(self, cell: Cell, bits: int) -> None:
        self.bits, self._blocks = Tally(cell.users * bits), Tally(cell.users)
        self._block_bits, self._rates, self._squared_error = bits, RateTally(), 0.0
        self._most_goodput = cell.users * bits / (cell.symbols * cell.subcarriers)
        self._means = {"sum_rate": Mean(), "worst_user_rate": Mean()}

    def add(self, outcome: Outcome, channels: Array | None) -> None:
        self.bits.add(outcome.errors.bits, channels)
        if outcome.errors.blocks is not None:
            self._blocks.add(outcome.errors.blocks, channels)
        self._squared_error += outcome.squared_error * len(outcome.errors.bits)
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

    def of_blocks(self) -> Row:
        if not (tally := self._blocks).slots:
            return {}
        (low, high), bler = tally.interval(), tally.errors / tally.bits
        return {
            "bler": bler,
            "bler_low": low,
            "bler_high": high,
            "blocks": tally.bits,
            "block_errors": tally.errors,
            "block_burst": tally.burst,
            "block_bits": self._block_bits,
            "goodput": (1 - bler) * self._most_goodput,
        }
