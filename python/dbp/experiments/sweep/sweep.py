"""BER against SNR, on arrays."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from numbers import Real
from statistics import fmean
from typing import Any, cast

from ..._memory import require_memory
from ..._parameters import METHODS, P
from ..._progress import progress_bar
from ...algorithms.whole_array import working_bytes
from ...backends.choice import make_backend
from ...model.own_function import Function, Method, OwnFunction
from ...model.settings import Settings, allocation_refusal
from ...simulation.rates import RateTally, slot_means
from ..scenario import Scenario
from .slots import fewest_slots, subcarriers_of
from .statistics import Row, Tally
from .trials import Trials

DEFAULT_SNR = tuple(range(0, 29, 2))
_BATCH_BYTES = 1 << 27
_FD_ONLY = {"weighting": P.weighting.default, "shares": P.shares.default}
OPTIONS = Scenario  # for help(), which lists them
Point = tuple[str, float]


@dataclass
class _Measurement:
    bits: Tally
    rates: RateTally = field(default_factory=RateTally)
    squared_errors: list[float] = field(default_factory=list)  # of each batch


def ber_sweep(
    methods: Method | Iterable[Method] = METHODS,
    snr: float | Iterable[float] = DEFAULT_SNR,
    *,
    target_errors: int = P.target_errors.default,
    max_bits: int = P.max_bits.default,
    on_row: Callable[[Row], None] | None = None,
    **options: Any,
) -> list[Row]:
    """Measures the bit error rate and the users' rates, all on the same channels and noise.

    A point ends at `target_errors` or `max_bits`, but never before 2,000 channels. A file is
    sampled evenly. Returns a dict for each point. Its keys are method, snr_db, ber, bits, errors,
    channels, channels_used for those that differ, the 95% limits ber_low and ber_high, evm_db,
    sum_rate and worst_user_rate in bit/s/Hz, user_sinr_db with an entry for each user, and
    rate_quantiles with the users' rates at 0%, 5% … 100%. For a file, it also counts what was left
    out.

    The options are those of `gr_dbp ber`. A dimension that is None comes from the channel file, or
    else is that of the default cell.

    Args:
        methods: Names of precoders, or functions of your own, f(h, s, noise_var, power) -> x. With
            direction="uplink", they are the names of equalisers.
        snr: One SNR in dB or several. It is ρ²/N0 for the downlink, and U·Es/N0 for the uplink.
        on_row: A function that is called with each point as it ends.
    """
    unknown = set(options) - {each.name for each in fields(Scenario)}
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
        methods: Method | Iterable[Method],
        snr: Any,
        target_errors: int = P.target_errors.default,
        max_bits: int = P.max_bits.default,
    ) -> None:
        self.methods = names = _labelled(scenario, methods)
        levels = [P.snr(level) for level in ([snr] if isinstance(snr, Real) else snr)]
        if not (names and levels):
            raise ValueError("a sweep needs at least one method and one SNR")
        self._target_errors, self._max_bits = P.target_errors(target_errors), P.max_bits(max_bits)
        self.scenario, file = scenario, scenario.open_file()
        band = subcarriers_of(scenario, file, any(map(callable, names.values())))
        self.cell = cell = scenario.make_cell(file, subcarriers=band)
        scenario.require_smooth_channel_for_comb(cell)
        unused = {name: _unused_options(scenario, name, list(names)) for name in names}
        self._settings = {
            (name, level): scenario.make_uplink_settings(cell, name, level)
            if scenario.uplink
            else scenario.make_settings(cell, names[name], level, **unused[name])
            for level in levels
            for name in names
        }
        self.channel = scenario.make_channel(cell, file, None)
        self._fewest = fewest_slots(scenario, cell, self.channel)
        self._batch = self._batch_size(list(self._settings.values())[: len(names)])
        self._make_trials()

    def run(self, on_row: Callable[[Row], None] | None = None) -> list[Row]:
        trials = self._make_trials()
        found = {point: _Measurement(Tally(trials.bits_per_slot)) for point in self._settings}
        rows: dict[Point, Row] = {}
        slot = 0
        with progress_bar("BER", "point", total=len(found)) as bar:
            while len(rows) < len(found):
                trials.draw(slot)
                slot += self._batch
                for point in [point for point in found if point not in rows]:
                    self._measure(trials, point, found[point])
                    bar.set_postfix_str(f"{slot} channels", refresh=False)
                    finished = self._is_finished(found[point].bits)
                    bar.update(int(finished))
                    if finished:
                        rows[point] = _row(point, found) | self.channel.report()
                        if on_row:
                            on_row(rows[point])
        order = list(self.methods)
        return [rows[point] for point in sorted(rows, key=lambda p: (order.index(p[0]), p[1]))]

    def _make_trials(self) -> Trials:
        """They are not kept, since many sweeps may wait for their turn."""
        backend = make_backend(self.scenario.backend, self.scenario.device)
        return Trials(self.scenario, self.cell, self.channel, backend, self._batch)

    def _measure(self, trials: Trials, point: Point, so_far: _Measurement) -> None:
        # Rates settle long before rare errors do, and cost a second precoding.
        outcome = trials.measure(self._settings[point], point[1], so_far.bits.slots < self._fewest)
        so_far.bits.add(outcome.errors, trials.channels)
        so_far.squared_errors.append(outcome.squared_error)
        if outcome.rates is not None:
            so_far.rates.add(slot_means(outcome.rates, self._batch))

    def _is_finished(self, tally: Tally) -> bool:
        enough = (
            tally.errors >= self._target_errors and tally.settled
        ) or tally.bits >= self._max_bits
        return enough and tally.slots >= self._fewest

    def _batch_size(self, settings: list[Any]) -> int:
        """Depends on the cell alone, so that the choice of methods does not change the symbols."""
        cell = self.cell
        per_slot = 8 * cell.subcarriers * (cell.users + cell.symbols) * cell.antennas
        batch = math.ceil(self._fewest / math.ceil(self._fewest * per_slot / _BATCH_BYTES))
        lanes = batch * cell.subcarriers
        work = max(
            working_bytes(each, cell.sizes, cell.users, cell.symbols, lanes)
            if isinstance(each, Settings)
            else 8 * lanes * cell.users * (cell.antennas + cell.users * len(cell.sizes))
            for each in settings
        )
        require_memory(4 * batch * per_slot + work, "this sweep", "use a smaller cell")
        return batch


def _labelled(scenario: Scenario, methods: Method | Iterable[Method]) -> dict[str, Method]:
    """Two functions may have one name, as lambdas do."""
    if callable(methods):
        methods = [methods]
    given = list[Method](methods.split(",") if isinstance(methods, str) else methods)
    found: dict[str, Method] = {}
    for index, each in enumerate(given):
        if each not in given[:index]:
            method = scenario.checked_method(each)
            if callable(method) and str(method) in found:
                method = OwnFunction(f"{method} {index + 1}", cast(Function, each))
            found[str(method)] = method
    return found


def _unused_options(scenario: Scenario, method: str, methods: list[str]) -> dict[str, Any]:
    """Options that are meant for other methods of the sweep, at their defaults."""
    unused: dict[str, Any] = {}
    weighted = scenario.weighting != "none"
    refusals = {each: allocation_refusal(each, scenario.allocation, weighted) for each in methods}
    if refusals[method] and not all(refusals.values()):
        warnings.warn(f"{method} runs without the allocation: {refusals[method]}", stacklevel=2)
        unused["allocation"] = P.allocation.default
    if method != "fd-wf" and "fd-wf" in methods:
        unused |= _FD_ONLY
    return unused


def _row(point: Point, found: dict[Point, _Measurement]) -> Row:
    (method, snr), tally = point, found[point].bits
    # A point with no errors borrows the size of a burst from the nearest one that had some.
    others = [
        (abs(level - snr), each.bits.burst)
        for (name, level), each in found.items()
        if name == method and each.bits.errors
    ]
    low, high = tally.interval(min(others)[1] if others else 0.5)
    return {
        "method": method,
        "snr_db": snr,
        "ber": tally.errors / tally.bits,
        "bits": tally.bits,
        "errors": tally.errors,
        "channels": tally.slots,
        "ber_low": low,
        "ber_high": high,
        "channels_used": tally.channels,
        "evm_db": 10 * math.log10(fmean(found[point].squared_errors) or math.ulp(0)),
        **found[point].rates.summary(),
    }
