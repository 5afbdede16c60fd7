"""Exchanges between GPUs with NCCL.

NCCL needs all ranks to issue their collectives in one order, and from one thread each, while blocks
arrive on many threads in any order. So an exchange first meets the other ranks over MPI, which
also checks the slot and notices a stall. Rank 0 then names the exchanges in the order that they
met, and on every rank one thread issues them in that order.
"""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from typing import Any

import cupy
import numpy as np
from cupy.cuda import nccl

from .._memory import Array, DeviceArray
from ..backends.cuda.device import DeviceBackend, on_device
from .exchange import Exchange, Operation
from .job import Job
from .mpi import MpiExchange

Issue = Callable[[Any, int], None]  # given the communicator and the stream's pointer


class Sequencer:
    """Owns the NCCL communicator, and the one thread that calls it."""

    def __init__(self, job: Job, device: int) -> None:
        if not nccl.available:
            raise ValueError("CuPy cannot load NCCL; pip install nvidia-nccl-cu12")
        self.device = device
        self._job = job
        self._order = job.duplicate("order of NCCL's collectives")
        self._arrivals: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._requests: list[queue.SimpleQueue[tuple[str, Issue, Future[None]]]] = []
        # The id is a tuple of numbers in CuPy 13 and bytes in 14.
        own_id = nccl.get_unique_id()
        self._id = type(own_id)(job.gather(list(own_id), "the exchange of NCCL's id")[0])
        ready: Future[None] = Future()
        threading.Thread(target=self._serve, args=(ready,), name="dbp-nccl", daemon=True).start()
        job.wait(ready.done, "the start of NCCL")
        ready.result()

    def register(self) -> int:
        self._requests.append(queue.SimpleQueue())
        return len(self._requests) - 1

    def run(self, exchange: int, what: str, issue: Issue) -> None:
        """Call it only once all ranks are known to have reached this exchange."""
        done: Future[None] = Future()
        self._requests[exchange].put((what, issue, done))
        self._arrivals.put(exchange)
        self._job.wait(done.done, what)
        done.result()

    def _serve(self, ready: Future[None]) -> None:
        job, done, communicator = self._job, ready, None
        try:
            with on_device(self.device):
                stream = cupy.cuda.Stream(non_blocking=True)
                communicator = nccl.NcclCommunicator(job.size, self._id, job.rank)
                done.set_result(None)
                while True:
                    # Rank 0's choice replaces this rank's own.
                    chosen = np.array([self._arrivals.get()], np.int64)
                    job.wait(self._order.Ibcast(chosen, root=0).Test, "the order of NCCL's calls")
                    what, issue, done = self._requests[chosen[0]].get(timeout=job.stall_limit)
                    issue(communicator, stream.ptr)
                    job.wait(lambda: communicator.check_async_error() or stream.done, what)
                    done.set_result(None)
        except Exception as error:
            if communicator is not None:
                communicator.abort()
            # Where no block is left to tell, those that wait run into the stall limit.
            if not done.done():
                done.set_exception(error)


sequencer_of = cache(Sequencer)


class NcclExchange(Exchange):
    """Takes arrays on the GPU as they are, and stages those on the host."""

    def __init__(
        self, job: Job, sequencer: Sequencer, name: str, operation: Operation, maximum: bool
    ) -> None:
        self._meeting = MpiExchange(job, name, Operation.ALLREDUCE, maximum=True)
        self._sequencer, self._number = sequencer, sequencer.register()
        self._backend = DeviceBackend(sequencer.device)
        self._name, self._operation, self._is_root = name, operation, job.rank == 0
        self._combine = nccl.NCCL_MAX if maximum else nccl.NCCL_SUM

    def run(
        self, send: Array, receive: Array, slot: int, gap: int, stopping: threading.Event
    ) -> int:
        backend, operation = self._backend, self._operation
        sends = self._is_root or operation is not Operation.BROADCAST
        gap = self._meeting.in_step(slot, gap if sends else 0, stopping)
        if isinstance(send, cupy.ndarray):
            cupy.cuda.get_current_stream().synchronize()
            self._collective(send, receive, slot)
            return gap
        with backend.active():
            source = backend.scratch("send", send.shape, send.dtype)
            target = (
                source if receive is send else backend.scratch("receive", send.shape, send.dtype)
            )
            backend.copy_to_device(np.ascontiguousarray(send), source)
        self._collective(source, target, slot)
        with backend.streaming():
            backend.fetch([(target, receive)])
        return gap

    def leave(self) -> None:
        self._meeting.leave()

    def _collective(self, send: DeviceArray, receive: DeviceArray, slot: int) -> None:
        # NCCL has no complex type, so complex64 goes as twice as many float32.
        datatype, size = {
            "complex64": (nccl.NCCL_FLOAT32, 4),
            "float32": (nccl.NCCL_FLOAT32, 4),
            "float64": (nccl.NCCL_FLOAT64, 8),
            "uint8": (nccl.NCCL_UINT8, 1),
        }[send.dtype.name]
        source, target, count = send.data.ptr, receive.data.ptr, send.nbytes // size

        def issue(communicator: Any, stream: int) -> None:
            if self._operation is Operation.BROADCAST:
                communicator.bcast(target, count, datatype, 0, stream)
            elif self._operation is Operation.REDUCE:
                communicator.reduce(source, target, count, datatype, self._combine, 0, stream)
            else:
                communicator.allReduce(source, target, count, datatype, self._combine, stream)

        self._sequencer.run(self._number, f"the {self._name} at slot {slot}", issue)
