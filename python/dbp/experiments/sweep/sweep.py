"""BER against SNR, on arrays."""

import math
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import fields, replace
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any, cast

import numpy as np

from ... import __version__
from ..._memory import require_memory
from ..._parameters import P
from ..._progress import progress_bar
from ...algorithms.traffic import count_slot, count_uplink
from ...algorithms.whole_array import working_bytes
from ...backends.choice import make_backend
from ...files.result_table import cell_text
from ...model.own_function import Function, Method, OwnFunction, is_decentralized
from ...model.settings import Settings, allocation_refusal
from ..logbook import as_stored
from ..scenario import Scenario
from ..team import Team
from .measurement import Measurement
from .slots import fewest_slots, subcarriers_of
from .statistics import Row
from .trials import Outcome, Trials

_MOST_SNRS = 100_000
_BATCH_BYTES = 1 << 27
_SHARED_ROUNDS = 10  # times the fewest slots, for which all points share each draw
_FD_ONLY = {"weighting": P.weighting.default, "shares": P.shares.default}
_MACHINE = ("backend", "device")
Point = tuple[str, float]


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
        self.labels: Row = {}  # for each of its rows
        self.methods = names = _labelled(scenario, methods)
        levels = [*map(P.snr, islice([snr] if isinstance(snr, Real) else snr, _MOST_SNRS + 1))]
        if len(levels) > _MOST_SNRS:
            raise ValueError(f"a sweep takes at most {_MOST_SNRS:,} SNRs")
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
        # The slot of a run, unless the file or the user gives another.
        self._band = band if band > 1 else scenario.make_cell(file).subcarriers
        self._traffic: dict[str, Row] = {}

    @property
    def points(self) -> list[Point]:
        return list(self._settings)

    def settings(self) -> dict[str, Any]:
        """All that the result of a point depends on, beside its method and its SNR."""
        scenario, cell = self.scenario, self.cell
        found = {each.name: getattr(scenario, each.name) for each in fields(Scenario)}
        names = scenario.channel if isinstance(scenario.channel, tuple) else [scenario.channel]
        found |= {"users": cell.users, "antennas": cell.antennas, "clusters": cell.sizes}
        found |= {"subcarriers": cell.subcarriers}
        found |= {"channel": " ".join(Path(str(name)).name for name in names)}
        found |= {"target_errors": self._target_errors, "max_bits": self._max_bits}
        if scale := self.channel.report().get("channel_scale"):
            found["channel_scale"] = float(f"{scale:.6g}")  # it tells one file from another
        return as_stored({key: found[key] for key in found if key not in _MACHINE})

    def run(self, on_row: Callable[[Row], None], team: Team, done: Collection[Point] = ()) -> None:
        """A point sees the same batches of slots in the same order, whoever measures them."""
        trials, numbers = self._make_trials(), dict[int, int]()
        waiting = {
            p: Measurement(self.cell, trials.payload.bits) for p in self._settings if p not in done
        }

        def measure(item: tuple[int, Point]) -> Outcome:
            trials.draw(item[0])
            return trials.measure(self._settings[item[1]], item[1][1])

        with progress_bar("BER", "point", total=len(waiting), shown=team.is_root) as bar:
            while waiting:
                items = self._next_items(waiting, team.size)
                for (_, point), found in zip(items, team.spread(measure, items), strict=True):
                    if not (so_far := waiting.get(point)):
                        continue  # a rank has worked ahead
                    channels = [numbers.setdefault(n, len(numbers)) for n in found.identities or ()]
                    so_far.add(found, np.array(channels) if channels else None)
                    bar.set_postfix_str(f"{so_far.bits.slots} channels", refresh=False)
                    bar.update(int(finished := self._is_finished(so_far)))
                    if finished:
                        on_row(self._row(point, waiting.pop(point)))

    def _next_items(self, waiting: dict[Point, Measurement], ranks: int) -> list[tuple[int, Point]]:
        """Long points take one SNR at a time, or a kill just before their end would cost all."""
        (_, snr), first = next((point, each.bits.slots) for point, each in waiting.items())
        alone = first >= _SHARED_ROUNDS * self._fewest
        points = [point for point in waiting if point[1] == snr or not alone]
        slots = range(first, first + math.ceil(ranks / len(points)) * self._batch, self._batch)
        return [(slot, point) for slot in slots for point in points]

    def _row(self, point: Point, found: Measurement) -> Row:
        (method, snr), cell, settings = point, self.cell, self._settings[point]
        allocation = settings.allocation if isinstance(settings, Settings) else None
        return {
            "method": method,
            "snr_db": snr,
            **found.results(),
            **self.channel.report(),
            **{"users": cell.users, "antennas": cell.antennas, "clusters": len(cell.sizes)},
            **({"direction": "uplink"} if self.scenario.uplink else {}),
            **self.labels,
            **found.limits(),
            **self._traffic_of(method),
            **found.of_blocks(),
            "allocation": cell_text(list(allocation)) if type(allocation) is tuple else allocation,
            "seed": self.scenario.seed,
            "version": __version__,
            "settings": self.settings(),
        }

    def _traffic_of(self, method: str) -> Row:
        """A very large slot is counted in part."""
        if method not in self._traffic:
            cell, settings = self.cell, self._settings[method, self.points[0][1]]
            fitting = _BATCH_BYTES // (8 * (cell.users + cell.symbols) * cell.antennas * cell.group)
            band = min(self._band, max(1, fitting) * cell.group)
            if isinstance(settings, Settings):
                if settings.own and not is_decentralized(settings.method):
                    settings = Settings("wf", group=cell.group)
                traffic = count_slot(replace(cell, subcarriers=band), settings).traffic
            else:
                traffic = count_uplink(settings, cell.sizes, cell.users, cell.symbols, band).traffic
            self._traffic[method] = {
                "traffic_bytes": round(traffic.bytes * self._band / band),
                "traffic_rounds": traffic.rounds,
                "traffic_subcarriers": self._band,
            }
        return self._traffic[method]

    def _make_trials(self) -> Trials:
        """They are not kept, since many sweeps may wait for their turn."""
        backend = make_backend(self.scenario.backend, self.scenario.device)
        return Trials(self.scenario, self.cell, self.channel, backend, self._batch)

    def _is_finished(self, so_far: Measurement) -> bool:
        tally = so_far.bits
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
