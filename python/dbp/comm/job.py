"""The MPI job as a whole: joining it, waiting with a limit, and ending it."""

import atexit
import faulthandler
import json
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

import numpy as np

from .._launcher import launched_with_others
from .._packages import install_command

_SHORTEST_NAP, _LONGEST_NAP = 2e-5, 1e-3
_SECONDS_TO_FINISH_ON_STOP = 0.5


class Job:
    def __init__(self) -> None:
        try:
            import mpi4py

            mpi4py.rc.initialize = mpi4py.rc.finalize = False
            from mpi4py import MPI
        except ImportError as error:
            raise ValueError(
                f"MPI is not usable ({error}); {install_command('mpi4py openmpi')}"
            ) from error
        self.mpi: Any = MPI
        self.stall_limit = 0.0
        self.waited_seconds = 0.0  # with at least one exchange under way
        self.joined = False
        self._waiters, self._waiting_since = 0, 0.0
        self._lock = threading.Lock()
        self._abandoned: list[Any] = []

    def join(self, stall_limit: float) -> None:
        self.stall_limit = stall_limit
        if self.joined:
            return
        if not self.mpi.Is_initialized():
            self._wait_for_all_ranks_to_start()
            atexit.register(self._leave)
        if self.mpi.Query_thread() < self.mpi.THREAD_MULTIPLE:
            raise ValueError("this MPI lacks MPI_THREAD_MULTIPLE, which blocks on threads need")
        if self.mpi.COMM_WORLD.size == 1 and launched_with_others():
            name = self.mpi.get_vendor()[0]
            raise ValueError(
                f"a launcher started several processes, but {name} sees this one alone, so each "
                f"would run a job of its own; use the mpirun of {name}, for which mpi4py was "
                "built, or srun --mpi=pmix"
            )
        self.joined = True
        self.world = self.mpi.COMM_WORLD
        self.rank: int = self.world.rank
        self.size: int = self.world.size
        if self.size > 1:
            sys.excepthook = lambda _, error, __: self.abort(error, with_traceback=True)

    def duplicate(
        self, name: str, among: Any = None, stopping: threading.Event | None = None
    ) -> Any:
        """A communicator of its own, as each thread's collectives need."""
        communicator, request = (among or self.world).Idup()
        self.wait_for(request, communicator, f"the start of the {name}", stopping)
        return communicator

    def wait(
        self,
        done: Callable[[], Any],
        what: str,
        stopping: threading.Event | None = None,
        deserted: Callable[[], bool] = bool,
    ) -> None:
        """Polls, since MPI's own wait would spin on a core and never give up."""
        started = time.monotonic()
        with self._lock:
            self._waiters += 1
            if self._waiters == 1:
                self._waiting_since = started
        try:
            while not done():
                waited = time.monotonic() - started
                stopped = stopping and stopping.is_set() and waited > _SECONDS_TO_FINISH_ON_STOP
                if stopped or (waited > _LONGEST_NAP and deserted()):
                    self._abandoned.append(done)  # MPI may still write into its buffers
                    raise InterruptedError
                if waited > self.stall_limit:
                    raise RuntimeError(
                        f"{what} stalled for {self.stall_limit:g} s: another rank is frozen, or "
                        "slower than the stall limit allows"
                    )
                time.sleep(min(_LONGEST_NAP, _SHORTEST_NAP + waited / 16))
        finally:
            with self._lock:
                self._waiters -= 1
                if self._waiters == 0:
                    self.waited_seconds += time.monotonic() - self._waiting_since

    def gather(
        self, value: Any, what: str, among: Any = None, stopping: threading.Event | None = None
    ) -> list[Any]:
        """Every rank's `value`, through JSON. A block's thread needs a duplicate to go `among`."""
        texts = self.gather_bytes(json.dumps(value).encode(), what, among, stopping)
        return [json.loads(text) for text in texts]

    def gather_bytes(
        self, data: bytes, what: str, among: Any = None, stopping: threading.Event | None = None
    ) -> list[bytes]:
        among, own = among or self.world, np.frombuffer(data, np.uint8)
        length, lengths = np.array([own.size]), np.empty(self.size, int)
        self.wait_for(among.Iallgather(length, lengths), (length, lengths), what, stopping)
        texts = np.empty(lengths.sum(), np.uint8)
        self.wait_for(among.Iallgatherv(own, [texts, lengths]), (own, texts), what, stopping)
        return [text.tobytes() for text in np.split(texts, lengths.cumsum()[:-1])]

    def wait_for(
        self, request: Any, buffers: Any, what: str, stopping: threading.Event | None
    ) -> None:
        """The `buffers` are kept for as long as MPI may write into them."""
        self.wait(lambda: (buffers, request.Test())[1], what, stopping)

    def agree(self, values: dict[str, Any]) -> None:
        """Raises ValueError on every rank unless all of them give the same values."""
        first, *others = self.gather(values, "the comparison of the ranks' settings")
        for rank, theirs in enumerate(others, 1):
            for key in {**first, **theirs}:
                if first.get(key) != theirs.get(key):
                    raise ValueError(
                        f"the ranks differ in {key}: rank 0 has {first.get(key)}, "
                        f"rank {rank} has {theirs.get(key)}"
                    )

    def abort(self, error: BaseException, with_traceback: bool = False) -> NoReturn:
        if with_traceback:
            traceback.print_exception(error)
        notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
        sys.stderr.write(f"gr_dbp: rank {self.rank}: {error}{notes}\n")
        self.end(1)

    def end(self, status: int) -> NoReturn:
        """Ends all ranks."""
        sys.stderr.flush()
        self.world.Abort(status)
        os._exit(status)

    def _wait_for_all_ranks_to_start(self) -> None:
        # MPI holds the interpreter's lock here, so only a watchdog outside Python can end a stall.
        faulthandler.dump_traceback_later(max(self.stall_limit, 20), exit=True, file=2)
        try:
            self.mpi.Init_thread(self.mpi.THREAD_MULTIPLE)
        finally:
            faulthandler.cancel_dump_traceback_later()

    def _leave(self) -> None:
        try:
            self.wait(self.world.Ibarrier().Test, "the end of the job")
        except RuntimeError as error:
            self.abort(error)
        faulthandler.dump_traceback_later(max(self.stall_limit, 20), exit=True, file=2)
        self.mpi.Finalize()


@cache
def this_job() -> Job:
    return Job()


def running_job() -> Job | None:
    """The job, if this process has joined one with other ranks in it."""
    joined = this_job.cache_info().currsize and this_job().joined
    return this_job() if joined and this_job().size > 1 else None
