"""Exchanges as MPI's non-blocking buffer collectives."""

from threading import Event
from typing import Any

import numpy as np

from .._memory import Array
from .exchange import Exchange, Operation
from .job import Job


class MpiExchange(Exchange):
    """Beside each payload goes a small header, by which the ranks check that they are in step."""

    def __init__(self, job: Job, name: str, operation: Operation, maximum: bool) -> None:
        self._job, self._name, self._operation = job, name, operation
        self._combine = job.mpi.MAX if maximum else job.mpi.SUM
        self._communicator = job.duplicate(name)

    def run(self, send: Array, receive: Array, slot: int, gap: int, stopping: Event) -> int:
        payload = (send.view(send.real.dtype), receive.view(receive.real.dtype))
        return self.in_step(slot, gap, stopping, payload)

    def in_step(
        self, slot: int, gap: int, stopping: Event, payload: tuple[Array, Array] | None = None
    ) -> int:
        """Exchanges the header, and the payload if there is one. Returns the worst gap."""
        # The maximum of a number and of its negative bound that number on all ranks.
        own = np.array([slot, -slot, gap], np.int64)
        header = own.copy()
        requests = [self._post(own, header, self._job.mpi.MAX)]
        if payload is not None:
            requests.append(self._post(*payload, self._combine))
        held = (own, header, payload)
        self._job.wait(
            lambda: held and self._job.mpi.Request.Testall(requests),
            f"the {self._name} at slot {slot}",
            stopping,
        )
        if not header[0] == -header[1] == slot:
            other = header[0] if header[0] != slot else -header[1]
            raise RuntimeError(
                f"the {self._name} is out of step: this rank is at slot {slot}, another at {other}"
            )
        return int(header[2])

    def _post(self, send: Array, receive: Array, combine: Any) -> Any:
        communicator = self._communicator
        if self._operation is Operation.BROADCAST:
            return communicator.Ibcast(receive, root=0)
        if self._operation is Operation.ALLREDUCE:
            return communicator.Iallreduce(send, receive, combine)
        return communicator.Ireduce(send, receive if self._job.rank == 0 else None, combine, root=0)
