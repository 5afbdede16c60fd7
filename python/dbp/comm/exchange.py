"""The interface that a transport implements."""

from abc import ABC, abstractmethod
from enum import Enum
from threading import Event

from .._memory import Array

HEADER_BYTES = 24  # a slot's number, its negative, and its gap


class Operation(Enum):
    REDUCE = "reduce"
    BROADCAST = "broadcast"
    ALLREDUCE = "allreduce"

    @property
    def crossings(self) -> int:
        """How often the message crosses one cluster's link."""
        return 2 if self is Operation.ALLREDUCE else 1


class Exchange(ABC):
    """One collective, repeated for each slot, with rank 0 as its root."""

    @abstractmethod
    def run(self, send: Array, receive: Array, slot: int, gap: int, stopping: Event) -> int:
        """Returns the worst gap among the senders. A broadcast works in place, on `receive`.

        Raises RuntimeError if the ranks are at different slots or stall, and InterruptedError if
        `stopping` is set or another rank has left.
        """

    @abstractmethod
    def leave(self) -> None:
        """Tells the others not to wait for this rank. Once all have left, they may run again."""
