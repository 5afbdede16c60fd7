"""Times the methods with the compressed link, packing included, for all clusters in turn."""

from collections.abc import Iterator, Sequence

from ..._memory import Array
from ...algorithms.arrays.equalize import equalize
from ...algorithms.arrays.precode import precode
from .workload import TIMED_EQUALIZERS, Contender, Workload, check, timer

_LINKED = ("pd-wf", "fd-wf", *TIMED_EQUALIZERS)


def contenders(work: Workload, methods: Sequence[str], compression: int) -> Iterator[Contender]:
    for method in (each for each in methods if each in _LINKED):

        def step(slot: int, method: str = method, bits: int = compression) -> Array:
            cell, h = work.cell, work.channels[slot]
            given = method, cell.sizes, 0.01, 1.0
            if method in TIMED_EQUALIZERS:
                return equalize(h, work.heard[slot], *given, cell.backend, compression=bits).s
            return precode(h, work.symbols, *given, 1.0, cell.backend, compression=bits).x

        check(f"{method} in 16 bits", step(0, bits=16), work.expected(method))
        yield Contender(method, "kernel, compressed", "kernel", timer(step, work.slots))
