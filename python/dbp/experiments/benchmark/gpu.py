"""Our kernels on a GPU, timed with CUDA events, beside the paper's recipe and its figures."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._memory import DeviceArray
from ..._parameters import ALLOCATIONS
from ...algorithms.arrays.arguments import with_groups
from ...algorithms.equalizing.stages import Reception
from ...algorithms.whole_array import equalize_array, precode_array
from ...model.settings import Settings
from ...model.uplink_settings import UplinkSettings
from .. import paper
from .peer_worker import batched
from .workload import TIMED_EQUALIZERS, Contender, Workload, check

_SLOTS_PER_ROUND = 20


class GpuKernels:
    def __init__(self, work: Workload, backend: Any) -> None:
        from ...backends.cuda.outbox import pinned

        self._work, self._backend = work, backend
        cell = work.cell
        with backend.active():
            self._channels = [backend.upload(h) for h in work.channels]
            self._symbols = backend.upload(work.symbols)
            self._x = backend.empty((cell.symbols, cell.antennas, cell.subcarriers))
            self._host = [
                pinned(each.nbytes).view(np.complex64).reshape(each.shape)
                for each in (work.channels[0], work.symbols, self._x)
            ]
        self._host[0][...], self._host[1][...] = work.channels[0], work.symbols

    def contenders(self, methods: Sequence[str]) -> Iterator[Contender]:
        for method in methods:
            yield from (self._equalizer if method in TIMED_EQUALIZERS else self._ours)(method)
            if method == "pd-wf" or (method == "fd-wf" and len(set(self._work.cell.sizes)) == 1):
                yield self._plain(method)
                yield from self._published(method)

    def _equalizer(self, method: str) -> Iterator[Contender]:
        backend, cell = self._backend, self._work.cell
        with backend.active():
            y, sinr = (
                backend.upload(self._work.heard[0]),
                backend.empty(self._symbols.shape[1:], np.float32),
            )
            reception = Reception(
                UplinkSettings(method), y, backend.empty(self._symbols.shape), sinr
            )

        def resident(slot: int) -> DeviceArray:
            backend.attempt(
                partial(equalize_array, backend, cell.sizes, self._channels[slot], reception)
            )
            return reception.out

        yield self._contender(method, "kernel", "kernel", resident)

    def _ours(self, method: str) -> Iterator[Contender]:
        backend, cell = self._backend, self._work.cell

        def resident(settings: Settings, slot: int) -> DeviceArray:
            h = with_groups(backend, self._channels[slot], settings.group, cell.subcarriers)
            given = backend, settings, cell.sizes, h, self._symbols, self._x
            backend.attempt(partial(precode_array, *given))
            return self._x

        def with_copies(_: int) -> DeviceArray:
            self._channels[0].set(self._host[0])
            self._symbols.set(self._host[1])
            plain(0).get(out=self._host[2])
            return self._x

        plain = partial(resident, Settings(method))
        yield self._contender(method, "kernel", "kernel", plain)
        yield self._contender(method, "kernel with copies", "kernel", with_copies)
        if method == "pd-wf":
            group = self._work.group
            step = partial(resident, Settings(method, group=group))
            yield self._contender(method, f"kernel, group {group}", "kernel", step, group)
            for each in ALLOCATIONS[1:]:
                step = partial(resident, Settings(method, allocation=each))
                yield self._contender(method, f"kernel, {each}", "kernel", step, allocation=each)

    def _plain(self, method: str) -> Contender:
        """The paper's recipe: batched products and a batched inverse, both from cuBLAS."""
        cell, xp = self._work.cell, self._backend.xp
        filters = Settings(method).filters(cell.users, cell.sizes)
        shape = (cell.users, len(filters), -1, cell.subcarriers)
        with self._backend.active():
            channels = [
                xp.ascontiguousarray(h.reshape(shape).transpose(3, 1, 0, 2)) for h in self._channels
            ]
            step = batched(
                xp, xp.ascontiguousarray(self._symbols.transpose(2, 1, 0)[:, None]), *filters[0][1:]
            )

        def plain(slot: int) -> DeviceArray:
            return (
                step(channels[slot]).reshape(cell.subcarriers, cell.antennas, -1).transpose(2, 1, 0)
            )

        return self._contender(method, "plain CuPy", "peer", plain)

    def _published(self, method: str) -> Iterator[Contender]:
        cell = self._work.cell
        for each in (
            paper.CONFIGURATIONS
            if (cell.users, cell.subcarriers, cell.symbols) == (16, 1200, 7)
            else ()
        ):
            if each[:2] == (cell.antennas, len(cell.sizes)):
                seconds = [1e-3 * (each.pd_ms if method == "pd-wf" else each.fd_ms)]
                yield Contender(method, "the paper, a V100 a cluster", "published", seconds.copy)

    def _contender(
        self,
        method: str,
        name: str,
        kind: str,
        step: Callable[[int], DeviceArray],
        group: int = 1,
        allocation: str = "mse",
    ) -> Contender:
        backend, turns = self._backend, itertools.cycle(range(self._work.slots))
        with backend.active():
            check(f"{method} {name}", step(0).get(), self._work.expected(method, group, allocation))

        def time_round() -> list[float]:
            cuda, seconds = backend.xp.cuda, []
            with backend.active():
                start, end = cuda.Event(), cuda.Event()
                for slot in itertools.islice(turns, _SLOTS_PER_ROUND):
                    start.record()
                    with backend.streaming():
                        step(slot)
                    end.record()
                    end.synchronize()
                    seconds.append(1e-3 * cuda.get_elapsed_time(start, end))
            return seconds

        return Contender(method, name, kind, time_round)
