"""Shares an experiment's independent pieces among the ranks of mpirun, if there are several."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, TypeVar

from .._launcher import launched_with_others
from ..comm.job import Job
from ..comm.network import Network

Item = TypeVar("Item")
Result = TypeVar("Result")
_STALL_SECONDS = 1e6  # one piece may take very long, and mpirun itself ends a job that lost a rank


class Team:
    """All ranks learn all results, in one order, so none depends on how many ranks there are."""

    def __init__(self, network: Network | None = None) -> None:
        if network and network.transport == "zmq":
            raise ValueError("an experiment spreads over the ranks of mpi, but network is zmq")
        self._job: Job | None = network.job if network and network.size > 1 else None
        self._rank, self.size = (network.rank, network.size) if network else (0, 1)
        self.is_root = self._rank == 0

    @classmethod
    def as_launched(cls) -> "Team":
        return cls(Network("mpi", _STALL_SECONDS) if launched_with_others() else None)

    def spread(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Each rank takes adjacent items."""
        if not self._job:
            return map(work, items)
        first, end = (len(items) * (self._rank + each) // self.size for each in (0, 1))
        return chain.from_iterable(self._gather(list(map(work, items[first:end]))))

    def from_root(self, find: Callable[[], Result]) -> Result:
        """For files, which the other ranks may not see. A ValueError is raised on all."""
        found: Any = None
        try:
            found = self.is_root and find()
        except ValueError as error:
            found = error
        if isinstance(found := self._gather(found)[0], ValueError):
            raise found
        return found

    def agree(self, settings: dict[str, Any]) -> None:
        if self._job:
            self._job.agree(settings)

    def _gather(self, value: Any) -> list[Any]:
        if not self._job:
            return [value]
        found = self._job.gather_bytes(pickle.dumps(value), "the other ranks' results")
        return list(map(pickle.loads, found))
