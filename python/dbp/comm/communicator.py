"""All that an algorithm knows of the other clusters, and the count of what it exchanges."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..model.constellation import Labelling
from ..model.partition import antenna_slices
from .exchange import HEADER_BYTES, Operation
from .packing import Packing, SymbolPacking


class Traffic(NamedTuple):
    """What the clusters exchanged.

    Attributes:
        bytes: The most that one link carried, in both directions together.
        rounds: How many exchanges followed each other. Each hop of a daisy chain is one.
    """

    bytes: int = 0
    rounds: int = 0


class Communicator:
    """It serves the adjacent clusters `own`, whose terms the caller has summed already.

    This class is for a process that holds all clusters, so it only counts what each cluster's link
    would carry. Symbols that follow the `labelling` travel as one byte each.
    """

    apart = False  # some clusters may be elsewhere, so nobody has the whole channel
    is_root = True  # it has cluster 0, and with that the users' symbols
    own = slice(None)

    def __init__(self, backend: Backend | None = None, labelling: Labelling | None = None) -> None:
        self._backend, self._labelling = backend, labelling
        self.traffic, self.header_bytes = Traffic(), 0

    def reduce(self, term: Any) -> Any:
        """The sum at the root, and None elsewhere."""
        total = self.exchange(Operation.REDUCE, term)[0]
        return total if self.is_root else None

    def broadcast(self, values: Any) -> Any:
        """The root's, everywhere. The others pass an array of that shape, to be filled."""
        return self.exchange(Operation.BROADCAST, values)[0]

    def allreduce(self, term: Any) -> Any:
        return self.exchange(Operation.ALLREDUCE, term)[0]

    def largest(self, values: Any) -> Any:
        """Of each number, over all clusters."""
        return self.exchange(Operation.ALLREDUCE, values, maximum=True)[0]

    def symbols(self, s: Any) -> Any:
        """The users' symbols, everywhere. The others' `s` only gives the shape."""
        backend = self._backend
        on_device = backend is not None and not isinstance(s, np.ndarray)
        down, up = (
            (backend.download, backend.upload) if backend and on_device else (np.asarray,) * 2
        )
        if self._labelling:
            constellation, pilot = self._labelling
            found = constellation.labels_of(down(s), pilot) if self.is_root else None
            labels = up(np.zeros(s.shape, np.uint8) if found is None else found)
            labels, unfit = self.exchange(
                Operation.BROADCAST, labels, void=self.is_root and found is None
            )
            if not unfit and self.is_root:
                return s
            if not unfit:
                constellation.modulate(down(labels), points := np.empty(s.shape, s.dtype), pilot)
                return up(points)
        # A rank's input is not its own to write into.
        return self.broadcast(s if self.is_root else up(np.empty(s.shape, s.dtype)))

    def bits(self, s: Array) -> Array:
        """As `symbols`, in no more bits than the constellation has."""
        if not self._labelling:
            return self.symbols(s)
        backend = None if isinstance(s, np.ndarray) else self._backend
        packing = SymbolPacking(self._labelling, s.shape)
        packed = np.zeros(packing.size, np.uint8)
        void = self.is_root and not packing.pack(backend.download(s) if backend else s, packed)
        packed, unfit = self.exchange(Operation.BROADCAST, packed, void=void)
        if unfit:
            return self.broadcast(s if self.is_root else s.copy())
        if self.is_root:
            return s
        return (
            backend.upload(packing.unpack(packed))
            if backend
            else self._unpacked(packing, packed, s)
        )

    def _unpacked(self, packing: SymbolPacking, packed: Array, s: Array) -> Array:
        return packing.unpack(packed)

    def stops(self, sizes: Sequence[int]) -> list[slice]:
        """Its antennas at each of its stops on the daisy chain, the farthest from the root first.

        A process that has only some of the clusters is one stop.
        """
        return [slice(None)] if self.apart else antenna_slices(sizes)[::-1]

    def chain_sum(self, terms: Iterable[Array], packing: Packing, everywhere: bool = False) -> Any:
        """Each stop adds its term, which is overwritten, to the packed sum from behind it.

        The root gets the sum. With `everywhere` all do, and the root the same bits as the others.
        """
        self.count_chain(packing.size, packing.hops)
        total, backend = self._pass_up(terms, packing, everywhere), packing.backend
        if not everywhere:
            return total if self.is_root else None
        if self.apart:
            return packing.unpack(backend.upload(self.broadcast(backend.download(total))))
        return packing.unpack(self.broadcast(total))

    def _pass_up(self, terms: Iterable[Array], packing: Packing, packed: bool) -> Array:
        """Returns the sum so far, which at the root is `packed` or not."""
        arrived, backend = self._from_behind(packing.size), packing.backend
        total: Any = None if arrived is None else backend.upload(arrived)
        for index, term in enumerate(terms):
            behind, total = total, term
            if behind is not None:
                packing.add(behind, total)
            if packed or not self.is_root or (not self.apart and index < packing.hops):
                total = packing.pack(total)
        if not self.is_root:
            self._to_front(backend.download(total))
        return total

    def centralize(self, sizes: Sequence[int], *arrays: Array) -> None:
        """Each cluster's antennas of these arrays cross its link, one array after the other."""
        for each in arrays:
            self.count(Operation.REDUCE, each.nbytes // sum(sizes) * max(sizes))

    def exchange(
        self,
        operation: Operation,
        values: Any,
        maximum: bool = False,
        void: bool = False,
        size: int | None = None,
    ) -> tuple[Any, bool]:
        """With `void`, the root says that its values are of no use. `size` is theirs if packed."""
        self.count(operation, values.nbytes if size is None else size)
        return self._carry(operation, values, maximum, void)

    def count(self, operation: Operation, size: int) -> None:
        carried, rounds = self.traffic
        self.traffic = Traffic(carried + operation.crossings * size, rounds + 1)
        self.header_bytes += operation.crossings * HEADER_BYTES

    def count_chain(self, size: int, hops: int) -> None:
        self.traffic = Traffic(self.traffic.bytes + size, self.traffic.rounds + hops)

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """For exchanges that only check a method, and are no part of it."""
        counts = self.traffic, self.header_bytes
        try:
            yield
        finally:
            self.traffic, self.header_bytes = counts

    def leave(self) -> None:
        """The others' next sum raises InterruptedError. Once all have left, they may resume."""

    def gather(self, own: list[Any]) -> list[Any]:
        """All processes' lists of plain values, joined in their order. It is not counted."""
        return own

    def pass_on(self, values: Array, sends: bool) -> Array:
        """To the next process if it `sends`, and else from the one before, into `values`."""
        raise NotImplementedError

    def _from_behind(self, size: int) -> Array | None:
        """The packed sum of the processes after this one, if there are any."""
        return None

    def _to_front(self, packed: Any) -> None:
        """A process that is not the root hands its sum on."""

    def _carry(
        self, operation: Operation, values: Any, maximum: bool, void: bool
    ) -> tuple[Any, bool]:
        return values, void


class NullCommunicator(Communicator):
    """Exchanges and counts nothing. An algorithm takes the same steps as with `like`."""

    def __init__(self, like: Communicator | None = None) -> None:
        super().__init__()
        if like:
            self.apart, self.own = like.apart, like.own

    def symbols(self, s: Any) -> Any:
        return s

    bits = symbols

    def centralize(self, sizes: Sequence[int], *arrays: Array) -> None:
        pass

    def count(self, operation: Operation, size: int) -> None:
        pass

    def count_chain(self, size: int, hops: int) -> None:
        pass


ALONE = NullCommunicator()
