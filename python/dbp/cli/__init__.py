"""The `gr_dbp` command. Nothing heavy is imported until a command needs it."""

import io
import os
import sys
import time
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module

from .._launcher import launched_rank
from .parser import parse

BAD_INPUT, FAILURE, INTERRUPTED = 2, 1, 130
_SECONDS_FOR_RANK_0 = 5


def main(arguments: Sequence[str] | None = None) -> int:
    # OpenBLAS's idle threads spin, on the cores that the kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # GNU Radio would log to standard output, into the JSON.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may be any bytes
    said: set[str] = set()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _warn(message, said)
        warnings.simplefilter("always", UserWarning)
        return _run(arguments)


def _run(arguments: Sequence[str] | None) -> int:
    try:
        try:
            command, options = parse(sys.argv[1:] if arguments is None else arguments)
            _choose_kernels(options.pop("threads", None), options.pop("instruction_set", None))
            work = import_module(f".{command.replace('-', '_')}", __name__).prepare(options)
        except (ValueError, ImportError) as error:
            return _give_up(error, BAD_INPUT)
        work()
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _give_up("interrupted", INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except MemoryError as error:
        return _give_up(f"the memory has run out; try a smaller size. {error}".strip(), FAILURE)
    except Exception as error:
        if not isinstance(error, RuntimeError | OSError | ValueError):
            traceback.print_exc()
        return _give_up(str(error) or type(error).__name__, FAILURE)
    return 0


def _choose_kernels(threads: int | None, instruction_set: str | None) -> None:
    if threads is not None or instruction_set is not None:
        from ..backends import native

        native.set_threads(threads or 0)
        native.set_instruction_set(instruction_set or "auto")


def _warn(message: object, said: set[str]) -> None:
    if str(message) not in said:
        said.add(str(message))
        _say(f"warning: {message}")


def _say(text: str) -> None:
    rank = launched_rank()
    sys.stderr.write(f"gr_dbp: {f'rank {rank}: ' if rank else ''}{text}\n")


def _give_up(reason: object, status: int) -> int:
    if status == BAD_INPUT and launched_rank():
        # Rank 0 nearly always has the same to say, and its exit ends the job before this wait does.
        time.sleep(_SECONDS_FOR_RANK_0)
    _say(str(reason))
    from ..comm.job import running_job

    if job := running_job():
        job.end(status)
    return status
