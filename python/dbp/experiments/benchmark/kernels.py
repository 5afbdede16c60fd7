"""Our methods and their stages, called on arrays."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._memory import Array, aligned_empty
from ..._parameters import ALLOCATIONS
from ...algorithms.arrays.equalize import equalize
from ...algorithms.arrays.precode import precode
from ...algorithms.arrays.resident import resident
from ...algorithms.equalizing.stages import Reception
from ...algorithms.precoding.wiener import whiten
from ...algorithms.whole_array import precode_array
from ...backends.array import ArrayBackend
from ...backends.base import Backend
from ...model.cell import port
from ...model.pilots import Pilots
from ...model.settings import Settings, group_count
from ...model.uplink_settings import TWINS, UplinkSettings
from .workload import TIMED_EQUALIZERS, Contender, Workload, check, timer


class Kernels:
    def __init__(self, work: Workload, backend: Backend) -> None:
        self._work, self._backend = work, backend
        self.outputs = [aligned_empty(port(work.cell, "antennas").shape) for _ in work.channels]
        for out in self.outputs:
            out[...] = 0

    def contenders(self, methods: Sequence[str]) -> Iterator[Contender]:
        work = self._work
        for method in methods:
            yield self._method(method, "kernel", work.channels, 1)
            if method in ("pd-wf", "fd-wf") and self._backend.reads_tiles:
                yield self._method(method, "kernel, resident", self._resident, 1)
            if method in ("pd-wf", "fd-wf"):
                yield self._both_ways(method)
            if method in ("pd-wf", "pd-mmse"):
                group = work.group
                yield self._method(method, f"kernel, group {group}", work.channels, group)
                yield self._method(
                    method, f"kernel, group {group}, from means", self._means(group), group
                )
            if method == "pd-wf":
                for each in ALLOCATIONS[1:]:
                    yield self._method(method, f"kernel, {each}", work.channels, 1, each)
                yield from self._stages()

    @cached_property
    def _resident(self) -> list[Array]:
        return [resident(h, self._backend.name) for h in self._work.channels]

    def _method(
        self, method: str, name: str, channels: list[Array], group: int, allocation: str = "mse"
    ) -> Contender:
        work = self._work

        def step(slot: int) -> Array:
            if method in TIMED_EQUALIZERS:
                given = channels[slot], work.heard[slot], method, work.cell.sizes
                return equalize(*given, backend=self._backend.name, group=group).s
            if method == "admm":  # `precode` would iterate once more, for the users' gains
                slot_of = channels[slot], work.symbols, self.outputs[slot]
                precode_array(self._backend, Settings(method), work.cell.sizes, *slot_of)
                return self.outputs[slot]
            return precode(
                channels[slot],
                work.symbols,
                method,
                work.cell.sizes,
                backend=self._backend.name,
                group=group,
                out=self.outputs[slot],
                allocation=allocation,
            ).x

        check(f"{method} {name}", step(0), work.expected(method, group, allocation))
        return Contender(
            method,
            name,
            "kernel",
            timer(step, work.slots),
            work.cost(method, group) if name == "kernel" or channels is not work.channels else None,
        )

    def _both_ways(self, method: str) -> Contender:
        """As the station does it, with as many symbols up as down."""
        work, cell, name = self._work, self._work.cell, "kernel, with the uplink"
        down, up = Settings(method), UplinkSettings(TWINS[method])
        out, sinr = (
            aligned_empty(each.shape, each.dtype)
            for each in (port(cell, "estimates"), port(cell, "sinr"))
        )

        def step(slot: int) -> None:
            given = work.channels[slot], work.symbols, self.outputs[slot]
            reception = Reception(up, work.heard[slot], out, sinr)
            precode_array(self._backend, down, cell.sizes, *given, reception=reception)

        step(0)
        check(f"{method} {name}", self.outputs[0], work.expected(method))
        check(f"{method} {name}", out, work.expected(up.method))
        return Contender(method, name, "kernel", timer(step, work.slots))

    def _means(self, group: int) -> list[Array]:
        shape = (*self._work.channels[0].shape[:2], group_count(self._work.cell.subcarriers, group))
        means = [aligned_empty(shape) for _ in self._work.channels]
        for h, out in zip(self._work.channels, means, strict=True):
            self._backend.average(h, group, out)
        return means

    def _stages(self) -> Iterator[Contender]:
        """What the first cluster and the whitener do, each on its own."""
        work, cell = self._work, replace(self._work.cell, group=1)
        own, s = slice(0, cell.sizes[0]), work.symbols
        total = aligned_empty(port(cell, "gram").shape)
        self._backend.gram(work.channels[0], total)
        combiner = Pilots(cell.users, cell.subcarriers).combiner()
        stages: dict[str, tuple[str, Callable[[Backend, Array, Array], object]]] = {
            "estimate": ("channel", lambda b, h, out: b.estimate(h, combiner, out)),
            "Gram": ("gram", lambda b, h, out: b.gram(h, out)),
            "whitener": ("whitened", lambda b, _, out: whiten(b, total, s, Settings(), out)),
            "matched filter": (
                "antennas",
                lambda b, h, out: b.matched_filter(h, s, out, guard=True),
            ),
        }
        for name, (kind, stage) in stages.items():
            out = aligned_empty(port(cell, kind, 0).shape)
            expected = np.empty_like(out)
            stage(ArrayBackend(), work.channels[0][:, own], expected)

            def step(slot: int, stage: Callable[..., object] = stage, out: Array = out) -> None:
                stage(self._backend, work.channels[slot][:, own], out)

            step(0)
            check(name, out, expected)
            yield Contender("pd-wf", f"stage: {name}", "stage", timer(step, work.slots))
