"""Blocks that measure a link."""

import math
from collections import deque

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ...algorithms.precoding.power_limits import antenna_powers
from ...backends.native import NativeBackend
from ...model.cell import Cell, constellation_of, first_data_symbol, port
from ...model.constellation import bit_errors
from ...simulation.rates import RateTally, measured_rates, slot_means
from ..clusters.uplink import result_ports
from ..runtime.slot_block import SlotBlock

_RECENT_SLOTS = 8


class error_meter(SlotBlock):
    """Counts bit errors and measures the EVM, over the symbols that carry data.

    Read ber(), evm_db() and recent_evm_db() at any time, for instance with a Function Probe.
    """

    def __init__(self, cell: Cell, report: bool = P.report.default) -> None:
        super().__init__(
            cell, [port(cell, kind) for kind in ("symbols", "estimates", "labels")], []
        )
        self._report, self._data = P.report(report), slice(first_data_symbol(cell), None)
        self._constellation, self._kernels = constellation_of(cell), NativeBackend()
        self._bits = self._errors = 0
        self._squared_error = 0.0
        self._recent: deque[float] = deque(maxlen=_RECENT_SLOTS)

    def bits(self) -> int:
        """The number of bits that were compared."""
        return self._bits

    def ber(self) -> float:
        """The share of those bits that were wrong."""
        return self._errors / self._bits if self._bits else math.nan

    def evm_db(self) -> float:
        """The mean squared error of the users' estimates, in dB against Es."""
        return self._decibels(self._squared_error, self.counters.slots)

    def recent_evm_db(self) -> float:
        """The same over the last eight slots."""
        recent = self._recent.copy()
        return self._decibels(sum(recent), len(recent))

    def process(self, symbols: Array, estimates: Array, labels: Array) -> None:
        sent = symbols[self._data]
        errors = bit_errors(self._constellation.decide(sent), labels[self._data])
        miss = (estimates[self._data].view(np.float32) - sent.view(np.float32)).view(np.complex64)
        self._recent.append(float(self._kernels.energy(miss).sum()) / sent.size)
        self._squared_error += self._recent[-1]
        self._errors += int(errors.sum())
        self._bits += sent.size * self._constellation.bits

    def _decibels(self, squared_error: float, slots: int) -> float:
        if not slots:
            return math.nan
        return 10 * math.log10(squared_error / slots / self.cell.symbol_energy or math.ulp(0))

    def _end(self) -> None:
        super()._end()
        if self._report and self._bits:
            print(
                f"BER {self.ber():.3e}  EVM {self.evm_db():.2f} dB  slots {self.counters.slots}",
                flush=True,
            )


class power_meter(SlotBlock):
    """Measures what a cluster sends: power() in all, and antenna_powers() for each antenna.

    Both are means over all symbols and subcarriers so far, in the units of ρ².
    """

    def __init__(self, cell: Cell, cluster: int | None) -> None:
        super().__init__(cell, [port(cell, "antennas", cluster)], [])
        self._kernels = NativeBackend()
        self._sums = np.zeros(cell.size(cluster))
        self.kept: dict[int, Array] | None = None  # each slot's x, once someone asks for them

    def antenna_powers(self) -> list[float]:
        """The mean power of each antenna."""
        return [float(total) / max(self.counters.slots, 1) for total in self._sums]

    def power(self) -> float:
        """The mean power of all antennas together."""
        return sum(self.antenna_powers())

    def process(self, x: Array) -> None:
        self._sums += antenna_powers(self._kernels, x)[:, 0]
        if self.kept is not None:
            self.kept[self.slot] = x.copy()


class SinrMeter(SlotBlock):
    """The EVM that an equaliser's SINRs predict."""

    def __init__(self, cell: Cell) -> None:
        super().__init__(cell, result_ports(cell), [])
        self._errors = 0.0
        self.kept: dict[int, tuple[Array, Array]] | None = None  # once someone asks for them

    def evm_db(self) -> float:
        return 10 * math.log10(self._errors / self.counters.slots) if self._errors else math.nan

    def process(self, estimates: Array, sinr: Array) -> None:
        # An estimate with no SINR is 0, so its error is the symbol itself.
        self._errors += float((1 / np.where(sinr > 0, sinr, 1)).mean(dtype=float))
        if self.kept is not None:
            self.kept[self.slot] = estimates.copy(), sinr.copy()


class RateMeter(SlotBlock):
    """The users' rates, from their symbols and what arrives of them before `noise_var` is added."""

    def __init__(self, cell: Cell, kind: str, noise_var: float) -> None:
        super().__init__(cell, [port(cell, "symbols"), port(cell, kind)], [])
        self._noise_var, self.tally = noise_var, RateTally()

    def process(self, symbols: Array, heard: Array) -> None:
        if len(symbols) > 1:
            self.tally.add(slot_means(measured_rates(symbols, heard, self._noise_var)))
