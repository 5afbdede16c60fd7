"""Runs a function once for each of a process's clusters, and makes the exchanges between them.

Each cluster has a thread, but only one runs at a time, up to its next exchange. So the results do
not depend on timing, and clusters that wait for different things are seen at once.
"""

import threading
from collections import Counter, deque
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .communicator import Communicator
from .exchange import Operation
from .quantizing import packed_bytes, quantized

T = TypeVar("T")
_SUMS = {
    "reduce": Operation.REDUCE,
    "allreduce": Operation.ALLREDUCE,
    "largest": Operation.ALLREDUCE,
}
_RETURN = "return"


class Call(NamedTuple):
    """What a cluster waits in. It goes between ranks as JSON."""

    name: str
    shape: list[int] | None = None
    dtype: str = ""
    bits: int | None = None
    where: str = ""

    def agrees_with(self, other: "Call") -> bool:
        return self[:4] == other[:4] if self.name in _SUMS else self.name == other.name

    def packed_bytes(self) -> int:
        return packed_bytes(tuple(self.shape or ()), np.dtype(self.dtype), self.bits)

    def empty(self) -> Any:
        return np.empty(self.shape or (), self.dtype)

    def __str__(self) -> str:
        if self.name == _RETURN:
            return "has returned"
        given = "None" if self.shape is None else f"{self.dtype}{self.shape}"
        given = "" if self.name == "receive" else given + f", bits={self.bits}" * bool(self.bits)
        return f"calls {self.name}({given}){self.where}"


class _Abandoned(BaseException):
    """Ends a cluster's function, since another's has failed."""


class ClusterCommunicator(Communicator):
    """One cluster's."""

    apart = True

    def __init__(self, cluster: int, clusters: int) -> None:
        super().__init__()
        self.cluster, self.clusters = cluster, clusters
        self.is_root, self.own = cluster == 0, slice(cluster, cluster + 1)
        self.call = Call("")
        self.values: Any = None
        self._turns = threading.Semaphore(0), threading.Semaphore(0)  # its own, and the meeting's
        self._error: BaseException | None = None
        self._abandoned = False

    def reduce(self, term: Any) -> Any:
        return self.wait_in("reduce", term)

    def broadcast(self, values: Any) -> Any:
        return self.wait_in("broadcast", values)

    def allreduce(self, term: Any) -> Any:
        return self.wait_in("allreduce", term)

    def largest(self, values: Any) -> Any:
        return self.wait_in("largest", values)

    def symbols(self, s: Any) -> Any:
        return self.wait_in("symbols", s)

    def wait_in(self, name: str, values: Any, bits: int | None = None, where: str = "") -> Any:
        shape, dtype = (None, "") if values is None else (list(values.shape), values.dtype.name)
        self.call, self.values = Call(name, shape, dtype, bits, where), values
        if not self._abandoned:
            self._turns[1].release()
            self._turns[0].acquire()
        if self._abandoned:
            raise _Abandoned
        return self.values

    def start(self, work: Callable[["ClusterCommunicator"], Any]) -> None:
        def run() -> None:
            self._turns[0].acquire()
            try:
                self.values = None if self._abandoned else work(self)
            except BaseException as error:
                self._error = error
            self.call = Call(_RETURN)
            self._turns[1].release()

        threading.Thread(target=run, name=f"cluster {self.cluster}", daemon=True).start()

    def resume(self, reply: Any) -> None:
        """Returns at the cluster's next call."""
        self.values = reply
        self._turns[0].release()
        self._turns[1].acquire()
        if self._error:
            raise self._error

    def abandon(self) -> None:
        self._abandoned = True
        self._turns[0].release()


def for_each_cluster(
    work: Callable[[ClusterCommunicator], T], clusters: int, comm: Communicator
) -> list[T]:
    """The results of `comm`'s own clusters. `comm` counts, and reaches those of other ranks.

    Raises RuntimeError, on all ranks, if the clusters disagree on their exchanges.
    """
    members = {each: ClusterCommunicator(each, clusters) for each in range(clusters)[comm.own]}
    try:
        for member in members.values():
            member.start(work)
        _Meeting(members, clusters, comm).run()
    finally:
        for member in members.values():
            member.abandon()
    return [member.values for member in members.values()]


class _Meeting:
    def __init__(
        self, members: dict[int, ClusterCommunicator], clusters: int, comm: Communicator
    ) -> None:
        self._members, self._comm = members, comm
        self._sum: tuple[Call, Any] | None = None
        # The chain's messages, by receiver: the call, the hops before it, and here also the values
        self._mail = [deque[tuple[Call, int, Any]]() for _ in range(clusters)]
        self._hops, self._link_bytes = [0] * clusters, Counter[int]()

    def run(self) -> None:
        replies: dict[int, Any] = dict.fromkeys(self._members)
        while True:
            for cluster in sorted(replies.keys() & self._members.keys()):
                self._members[cluster].resume(replies[cluster])
                self._add_term(self._members[cluster])
            own = [member.call for member in self._members.values()]
            calls = [Call(*each) for each in self._comm.gather(own)]
            if not (replies := self._move_chain(calls)):
                self._check(calls)
                self._comm.count_chain(0, max(self._hops))
                self._hops = [0] * len(calls)
                if calls[0].name == _RETURN:
                    return self._comm.count_chain(max(self._link_bytes.values(), default=0), 0)
                replies = self._collective(calls[0])

    def _add_term(self, member: ClusterCommunicator) -> None:
        """At once, so that the clusters can share the memory of their terms."""
        if (call := member.call).name not in _SUMS:
            return
        term = quantized(member.values, call.bits)
        if self._sum is None:
            self._sum = call, term.copy()
        elif call.agrees_with(self._sum[0]):
            total = self._sum[1]
            with np.errstate(all="ignore"):
                if call.name == "largest":
                    total[...] = total.clip(term, None)
                else:
                    total += term

    def _move_chain(self, calls: list[Call]) -> dict[int, Any]:
        replies: dict[int, Any] = {}
        for cluster, call in enumerate(calls):
            if call.name == "send":
                sender = self._members.get(cluster)
                values: Any = quantized(sender.values, call.bits) if sender else None
                if (cluster + 1 in self._members) != bool(sender):
                    values = self._comm.pass_on(values if sender else call.empty(), bool(sender))
                self._mail[cluster + 1].append((call, self._hops[cluster] + 1, values))
                self._link_bytes[cluster] += call.packed_bytes()
                replies[cluster] = None
            elif call.name == "receive" and self._mail[cluster]:
                _, hops, replies[cluster] = self._mail[cluster].popleft()
                self._hops[cluster] = max(self._hops[cluster], hops)
        return replies

    def _check(self, calls: list[Call]) -> None:
        for cluster, call in enumerate(calls):
            other, theirs = (cluster - 1, calls[cluster - 1]) if cluster else (0, call)
            if call.name == _RETURN and self._mail[cluster]:
                theirs = self._mail[cluster][0][0]
            if not call.agrees_with(theirs):
                raise RuntimeError(
                    f"the clusters disagree on their exchanges: cluster {other} {theirs}, but "
                    f"cluster {cluster} {call}"
                )

    def _collective(self, call: Call) -> dict[int, Any]:
        """`call` is the root's."""
        comm, first = self._comm, next(iter(self._members.values()))
        if call.name in _SUMS:
            assert self._sum
            operation, term, self._sum = _SUMS[call.name], self._sum[1], None
            found = comm.exchange(operation, term, call.name == "largest", size=call.packed_bytes())
            if operation is Operation.REDUCE:
                return dict.fromkeys(self._members) | {0: found[0]}
            return dict.fromkeys(self._members, quantized(found[0], call.bits))
        values = quantized(first.values, call.bits) if first.is_root else call.empty()
        if call.name == "symbols":
            return dict.fromkeys(self._members, comm.symbols(values))
        found = comm.exchange(Operation.BROADCAST, values, size=call.packed_bytes())
        return dict.fromkeys(self._members, found[0])
