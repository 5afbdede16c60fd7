"""Runs a user's decentralized function, with the `comm` that it is promised."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._memory import Array
from ...comm.communicator import Communicator
from ...comm.meeting import ClusterCommunicator, for_each_cluster
from ...comm.quantizing import checked_bits
from ...model.partition import antenna_slices
from ..arrays.arguments import on_host


class Comm:
    """It copies what goes either way, so that the clusters share no memory."""

    def __init__(self, member: ClusterCommunicator, symbol_energy: float) -> None:
        self._member, self._amplitude = member, np.float32(math.sqrt(symbol_energy))
        self.cluster, self.clusters = member.cluster, member.clusters

    def reduce(self, a: Any, bits: int | None = None) -> Array | None:
        return self._exchange("reduce", a, bits)

    def broadcast(self, a: Any, bits: int | None = None) -> Array:
        return self._exchange("broadcast", a, bits, self.cluster == 0)

    def allreduce(self, a: Any, bits: int | None = None) -> Array:
        return self._exchange("allreduce", a, bits)

    def receive(self) -> Array | None:
        return self._exchange("receive", None, None, False) if self.cluster else None

    def send(self, a: Any, bits: int | None = None) -> None:
        if self.cluster + 1 < self.clusters:
            self._exchange("send", a, bits)

    def symbols(self, s: Any) -> Array:
        if self.cluster == 0:
            s = _numbers("symbols", s, True).astype(np.complex64) * self._amplitude
        return self._exchange("symbols", s, None, self.cluster == 0) / self._amplitude

    def _exchange(self, name: str, a: Any, bits: int | None, gives: bool = True) -> Any:
        caller, bits = sys._getframe(2), checked_bits(bits)  # noqa: SLF001
        where = f" at line {caller.f_lineno} of {caller.f_code.co_filename}"
        given = _numbers(name, a, bool(bits)) if gives else None
        found = self._member.wait_in(name, given, bits, where)
        return None if found is None else found.copy()


def call_each(
    call: Callable[[Array, Array | None, Comm], Array],
    sizes: Sequence[int],
    h: Array,
    s: Array,
    symbol_energy: float,
    comm: Communicator,
) -> Array:
    """x of `comm`'s own clusters, whose antennas h holds."""
    parts = dict(zip(range(len(sizes))[comm.own], antenna_slices(sizes[comm.own]), strict=True))

    def cluster(member: ClusterCommunicator) -> Array:
        own = h[:, parts[member.cluster]]
        return call(own, s if member.is_root else None, Comm(member, symbol_energy))

    return np.concatenate(for_each_cluster(cluster, len(sizes), comm), 1)


def _numbers(name: str, given: Any, fractional: bool) -> Array:
    """A copy, of a type that MPI can add."""
    a = on_host(f"the argument of {name}", given)
    if a.dtype.kind not in "biufc":
        raise ValueError(f"{name} is given {given!r:.40} but needs an array of numbers")
    least = np.float32 if fractional or a.dtype.kind == "f" else np.uint8
    return np.array(a, np.promote_types(a.dtype, least), order="C")
