"""The Communicator that never waits: one frame's exchanges along a daisy chain of hosts.

A method is run until it needs a message that has not come. Once that has, the method is run again
from its start, and all that it did before is answered from memory.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._memory import Array
from ..backends.buffers import Buffers
from ..model.constellation import Labelling
from .communicator import Communicator
from .exchange import Operation
from .packing import Packing, SymbolPacking
from .wire import BadMessage, Kind, Message

Key = tuple[int, int, int]  # a message's kind, stage and call
_LARGEST_TERM = 1e18


class Pending(Exception):
    """Its argument is the Key of the message that a method needs next."""


class Chain(NamedTuple):
    """A host's neighbours. The root has none in front, and the last host none behind."""

    front: int | None
    behind: int | None

    @classmethod
    def among(cls, hosts: list[int], rank: int) -> "Chain":
        padded, place = [None, *hosts, None], hosts.index(rank)
        return cls(padded[place], padded[place + 2])


class Replayed:
    """Stages that compute only at their first run."""

    def __init__(self, stages: Any) -> None:
        self.stages, self._calls = stages, Counter[str]()
        self._results: dict[tuple[str, int], Any] = {}

    def rewind(self) -> None:
        self._calls.clear()

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.stages, name)
        return partial(self._once, name, found) if callable(found) else found

    def _once(self, name: str, stage: Callable[..., Any], *given: Any) -> Any:
        self._calls[name] += 1
        if (key := (name, self._calls[name])) not in self._results:
            self._results[key] = stage(*given)
        return self._results[key]


class RelayCommunicator(Communicator):
    """For one `stage` of a frame, whose messages arrive in `mail`.

    Messages from the root are passed on as they arrive, and not from here.
    """

    apart = True

    def __init__(
        self,
        labelling: Labelling,
        own: slice,
        chain: Chain,
        stage: int,
        mail: dict[Key, Message],
        send: Callable[[int, Message], None],
        buffers: Buffers,
    ) -> None:
        super().__init__(None, labelling)
        self.own, self.is_root, self._chain = own, chain.front is None, chain
        self._stage, self._mail, self._send = stage, mail, send
        self._buffers = buffers
        self._results: list[Any] = []
        self.rewind()

    def rewind(self) -> None:
        self._call = 0

    def _once(self, step: Callable[[], Any]) -> Any:
        """A step may raise Pending only before it has changed anything."""
        if self._call == len(self._results):
            self._results.append(step())
        self._call += 1
        return self._results[self._call - 1]

    def _kept(self, values: Array) -> Array:
        """Other frames use the backend's scratch memory while this one waits."""
        kept = self._buffers.take(f"sum {self._stage} {self._call}", values.shape, values.dtype)
        kept[...] = values
        return kept

    def _take(self, kind: Kind, size: int) -> Array | None:
        """None if the root says that its values are of no use."""
        if (message := self._mail.get(key := (kind, self._stage, self._call))) is None:
            raise Pending(key)
        if message.void and kind is Kind.DOWN:
            return None
        if len(message.payload) != size:
            raise BadMessage("its payload has the wrong size")
        return np.frombuffer(message.payload, np.uint8)

    def _give(self, kind: Kind, values: Array | None) -> None:
        if (rank := self._chain.front if kind is Kind.UP else self._chain.behind) is not None:
            payload = b"" if values is None else np.ascontiguousarray(values).data.cast("B")
            self._send(
                rank, Message(kind, self._stage, self._call, values is None, payload=payload)
            )

    def _from_behind(self, size: int) -> Array | None:
        return None if self._chain.behind is None else self._take(Kind.UP, size)

    def _to_front(self, packed: Any) -> None:
        self._give(Kind.UP, packed)

    def _pass_up(self, terms: Iterable[Array], packing: Packing, packed: bool) -> Array:
        waits = (
            self._chain.behind is not None
            and (Kind.UP, self._stage, self._call + 1) not in self._mail
        )
        kept = self._once(lambda: [self._kept(term) if waits else term for term in terms])
        return self._once(partial(super()._pass_up, kept, packing, packed))

    def _unpacked(self, packing: SymbolPacking, packed: Array, s: Array) -> Array:
        """Such a host's `s` is its frame's own."""
        return packing.unpack(packed, s)

    def _carry(
        self, operation: Operation, values: Any, maximum: bool, void: bool
    ) -> tuple[Any, bool]:
        found = values
        if operation is not Operation.BROADCAST:
            found = self._once(
                partial(self._add_up, self._once(partial(self._kept, values)), maximum)
            )
        if operation is not Operation.REDUCE:
            found, void = self._once(partial(self._pass_down, found, void))
        return found, void

    def _add_up(self, total: Array, maximum: bool) -> Array:
        if (behind := self._from_behind(total.nbytes)) is not None:
            own = total.reshape(-1).view(total.real.dtype)
            with np.errstate(all="ignore"):
                (np.maximum if maximum else np.add)(own, behind.view(own.dtype), out=own)
        self._to_front(total)
        return total

    def _pass_down(self, values: Any, void: bool) -> tuple[Any, bool]:
        if self.is_root:
            self._give(Kind.DOWN, None if void else values)
            return values, void
        if (found := self._take(Kind.DOWN, values.nbytes)) is None:
            return values, True
        return found.copy().view(values.dtype).reshape(values.shape), False


class Hearsay(Communicator):
    """Sums of measurements that wait for nobody: it adds the terms that others reported last.

    Their shapes tell the different sums apart.
    """

    def __init__(self) -> None:
        super().__init__()
        self.terms: dict[str, Array] = {}  # this host's last, as float64
        self.others: dict[int, dict[str, list[float]]] = {}

    def allreduce(self, term: Any) -> Any:
        own = self.terms[key := f"{term.dtype}{term.shape}"] = term.reshape(-1).view(float)
        theirs = [each[key] for each in self.others.values() if len(each.get(key, ())) == len(own)]
        return np.sum([own, *theirs], 0).view(term.dtype).reshape(term.shape)

    @staticmethod
    def check(terms: dict[str, list[float]]) -> None:
        """Sums that are not complex are powers."""
        for key, values in terms.items():
            lowest = -_LARGEST_TERM if key.startswith("complex") else 0
            if values and not (lowest <= min(values) and max(values) < _LARGEST_TERM):
                raise BadMessage("a level is out of range")

    def reported(self) -> dict[str, list[float]]:
        return {
            key: own.tolist() for key, own in self.terms.items() if abs(own).max() < _LARGEST_TERM
        }
