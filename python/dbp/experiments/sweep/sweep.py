"""BER against SNR, on arrays."""

import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from numbers import Real
from typing import Any

from ..._memory import require_memory
from ..._parameters import METHODS, P
from ..._progress import progress_bar
from ...backends.choice import make_backend
from ...precoding.settings import Settings
from ...precoding.whole_array import working_bytes
from ..scenario import Scenario
from .statistics import Row, Tally
from .trials import Trials

FEWEST_CHANNELS = 2000
DEFAULT_SNR = tuple(range(0, 29, 2))
_BATCH_BYTES = 1 << 27
_COMB_SUBCARRIERS = 192  # enough teeth that the ends of the band matter little
_FD_ONLY = {"weighting": P.weighting.default, "shares": P.shares.default}
_LIMITS = {"cluster_limit": None, "antenna_limit": None}
Point = tuple[str, float]


def ber_sweep(
    methods: str | Iterable[str] = METHODS,
    snr: float | Iterable[float] = DEFAULT_SNR,
    *,
    target_errors: int = P.target_errors.default,
    max_bits: int = P.max_bits.default,
    on_row: Callable[[Row], None] | None = None,
    **options: Any,
) -> list[Row]:
    """Measures the BER of each method at each SNR in dB, all on the same channels and noise.

    `options` are those of `gr_dbp ber`, such as users=16, clusters=[24, 40] or csi="perfect".
    With direction="uplink", the methods are the equalisers, and the SNR is U·Es/N0.
    A point ends at `target_errors` or `max_bits`, but never before 2,000 channels; `on_row` is
    then called with it. Returns a dict for each point, with the keys method, snr_db, ber, bits,
    errors, channels, and the 95% limits ber_low and ber_high.
    """
    unknown = set(options) - {field.name for field in fields(Scenario)}
    if unknown:
        raise ValueError(f"there is no option {', '.join(sorted(unknown))}")
    scenario = Scenario(**options)
    methods = scenario.methods if methods is METHODS else methods
    return Sweep(scenario, methods, snr, target_errors, max_bits).run(on_row)


class Sweep:
    """Making one raises ValueError for bad input, before any work."""

    def __init__(
        self,
        scenario: Scenario,
        methods: str | Iterable[str],
        snr: Any,
        target_errors: int = P.target_errors.default,
        max_bits: int = P.max_bits.default,
    ) -> None:
        names = [
            scenario.checked_method(name)
            for name in (methods.split(",") if isinstance(methods, str) else methods)
        ]
        levels = [P.snr(level) for level in ([snr] if isinstance(snr, Real) else snr)]
        if not (names and levels):
            raise ValueError("a sweep needs at least one method and one SNR")
        self._target_errors, self._max_bits = P.target_errors(target_errors), P.max_bits(max_bits)
        self.uplink, file = scenario.uplink, scenario.open_file()
        self.cell = cell = scenario.make_cell(
            file, subcarriers=_subcarriers_per_channel(scenario, file)
        )
        scenario.require_smooth_channel_for_comb(cell)
        unused = {name: _unused_options(name, names) for name in names}
        self._settings = {
            (name, level): scenario.make_uplink_settings(cell, name, level)
            if scenario.uplink
            else scenario.make_settings(cell, name, level, **unused[name])
            for level in levels
            for name in names
        }
        self._batch = self._batch_size(list(self._settings.values())[: len(names)])
        self.backend = make_backend(scenario.backend, scenario.device)
        self.channel = scenario.make_channel(cell, file)
        self._trials = Trials(scenario, cell, self.channel, self.backend, self._batch)

    def run(self, on_row: Callable[[Row], None] | None = None) -> list[Row]:
        tallies = {point: Tally(self._trials.bits_per_slot) for point in self._settings}
        rows: dict[Point, Row] = {}
        slot = 0
        with progress_bar("BER", "point", total=len(tallies)) as bar:
            while len(rows) < len(tallies):
                self._trials.draw(slot)
                slot += self._batch
                for point in [point for point in tallies if point not in rows]:
                    tallies[point].add(self._trials.errors(self._settings[point], point[1]))
                    bar.set_postfix_str(f"{slot} channels", refresh=False)
                    finished = self._is_finished(tallies[point])
                    bar.update(int(finished))
                    if finished:
                        rows[point] = _row(point, tallies)
                        if on_row:
                            on_row(rows[point])
        order = list(dict.fromkeys(method for method, _ in tallies))
        return [rows[point] for point in sorted(rows, key=lambda p: (order.index(p[0]), p[1]))]

    def _is_finished(self, tally: Tally) -> bool:
        enough = tally.errors >= self._target_errors or tally.bits >= self._max_bits
        return enough and tally.channels >= FEWEST_CHANNELS

    def _batch_size(self, settings: list[Any]) -> int:
        """Depends on the cell alone, so that the choice of methods does not change the symbols."""
        cell = self.cell
        per_slot = 8 * cell.subcarriers * (cell.users + cell.symbols) * cell.antennas
        batch = math.ceil(FEWEST_CHANNELS / math.ceil(FEWEST_CHANNELS * per_slot / _BATCH_BYTES))
        lanes = batch * cell.subcarriers
        work = max(
            working_bytes(each, cell.sizes, cell.users, cell.symbols, lanes)
            if isinstance(each, Settings)
            else 8 * lanes * cell.users * (cell.antennas + cell.users * len(cell.sizes))
            for each in settings
        )
        require_memory(4 * batch * per_slot + work, "this sweep", "use a smaller cell")
        return batch


def _subcarriers_per_channel(scenario: Scenario, file: Any) -> int:
    """One, unless the precoder or the pilots work across subcarriers and so needs whole slots."""
    limited = scenario.cluster_limit is not None or scenario.antenna_limit is not None
    comb, group = scenario.pilots == "comb", scenario.group
    if group == 1 and scenario.weighting == "none" and not (limited or comb):
        return 1
    usual = group * math.ceil(_COMB_SUBCARRIERS / group) if comb else group
    subcarriers = scenario.subcarriers or (file.shape[3] if file and file.shape[3] > 1 else usual)
    if subcarriers % scenario.group:
        raise ValueError(
            f"a sweep needs whole groups, but subcarriers is {subcarriers} and group "
            f"is {scenario.group}"
        )
    return int(subcarriers)


def _unused_options(method: str, methods: list[str]) -> dict[str, Any]:
    """Options that are meant for other methods of the sweep, at their defaults."""
    unused: dict[str, Any] = {}
    if method != "fd-wf" and "fd-wf" in methods:
        unused |= _FD_ONLY
    if method in ("fd-wf", "admm") and set(methods) - {"fd-wf", "admm"}:
        unused |= _LIMITS
    return unused


def _row(point: Point, tallies: dict[Point, Tally]) -> Row:
    (method, snr), tally = point, tallies[point]
    # A point with no errors borrows the size of a burst from the nearest one that had some.
    others = [(abs(s - snr), t.burst) for (m, s), t in tallies.items() if m == method and t.errors]
    low, high = tally.interval(min(others)[1] if others else 0.5)
    return {
        "method": method,
        "snr_db": snr,
        "ber": tally.errors / tally.bits,
        "bits": tally.bits,
        "errors": tally.errors,
        "channels": tally.channels,
        "ber_low": low,
        "ber_high": high,
    }
