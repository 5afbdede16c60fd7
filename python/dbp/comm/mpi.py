"""Exchanges as MPI's non-blocking buffer collectives."""

import sys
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
        self._communicator, self._aside = job.duplicate(name), job.duplicate(name)
        self._life = self._calls = 0  # how often it has left, and its exchanges since
        self._last_call = np.array([sys.maxsize])  # that a rank which has left took part in
        self._farewells: list[Any] = []

    def leave(self) -> None:
        calls, job = np.array([self._calls]), self._job
        others = (rank for rank in range(job.size) if rank != job.rank)
        self._farewells += [(calls, self._aside.Isend(calls, each, self._life)) for each in others]
        self._communicator, self._life, self._calls = None, self._life + 1, 0
        self._last_call[0] = sys.maxsize

    def run(self, send: Array, receive: Array, slot: int, gap: int, stopping: Event) -> int:
        payload = (send.view(send.real.dtype), receive.view(receive.real.dtype))
        return self.in_step(slot, gap, stopping, payload)

    def in_step(
        self, slot: int, gap: int, stopping: Event, payload: tuple[Array, Array] | None = None
    ) -> int:
        """Exchanges the header, and the payload if there is one. Returns the worst gap."""
        if self._communicator is None:
            # Collectives that were left half done would match the new ones.
            self._communicator = self._job.duplicate(self._name, self._aside, stopping)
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
            self._is_deserted,
        )
        self._calls += 1
        if not header[0] == -header[1] == slot:
            other = header[0] if header[0] != slot else -header[1]
            raise RuntimeError(
                f"the {self._name} is out of step: this rank is at slot {slot}, another at {other}"
            )
        return int(header[2])

    def _is_deserted(self) -> bool:
        while self._aside.Iprobe(tag=self._life):
            self._aside.Recv(calls := np.empty(1, int), tag=self._life)
            self._last_call = np.minimum(self._last_call, calls)
        return bool(self._calls >= self._last_call[0])

    def _post(self, send: Array, receive: Array, combine: Any) -> Any:
        communicator = self._communicator
        if self._operation is Operation.BROADCAST:
            return communicator.Ibcast(receive, root=0)
        if self._operation is Operation.ALLREDUCE:
            return communicator.Iallreduce(send, receive, combine)
        return communicator.Ireduce(send, receive if self._job.rank == 0 else None, combine, root=0)
