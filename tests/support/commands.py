"""Runs the product as its users do: in processes of their own."""

import contextlib
import io
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gnuradio.dbp import cli

ROOT = Path(__file__).resolve().parents[2]
GR_DBP = [sys.executable, "-c", "import sys; from gnuradio.dbp.cli import main; sys.exit(main())"]
MPIRUN = shlex.split(
    "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader"
)
# Open MPI 4 must be kept to loopback. Open MPI 5 is so by itself on one host, and refuses the flag.
OLD_MPI = bool(shutil.which("orted"))
MPIRUN += ["--mca", "oob_tcp_if_include", "lo"] * OLD_MPI
needs_mpi = pytest.mark.skipif(not shutil.which("mpirun"), reason="there is no mpirun")


def words(*parts):
    """Text is split as a shell would; paths and lists are taken whole."""
    split = (
        shlex.split(p) if isinstance(p, str) else p if isinstance(p, list) else [p] for p in parts
    )
    return [str(word) for each in split for word in each]


@contextlib.contextmanager
def started(*parts, **options):
    """A process that is ended, with all that it started, when the test leaves."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A shell's background job inherits an ignored SIGINT.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        words(*parts), text=True, start_new_session=True, **pipes | options
    ) as process:
        try:
            yield process
        finally:
            for pid in [*descendants(process.pid), process.pid] if process.poll() is None else ():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)


def run(*parts, status=0, timeout=180, **options):
    with started(*parts, **options) as process:
        out, err = process.communicate(timeout=timeout)
    assert status is None or process.returncode == status, out[-3000:] + err[-3000:]
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def gr_dbp(*parts, status=0):
    """In this process, which is far quicker."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        found = cli.main(words(*parts))
    assert found == status, err.getvalue()
    return subprocess.CompletedProcess(parts, found, out.getvalue(), err.getvalue())


def link(*parts):
    return json.loads(gr_dbp("run --json", *parts).stdout)


def descendants(pid):
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            parents[int(stat.parent.name)] = int(stat.read_text().rpartition(")")[2].split()[1])
    found = [pid]
    for each in found:
        found += [child for child, parent in parents.items() if parent == each]
    return found[1:]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def is_streaming(pid):
    """GNU Radio names each thread after its block."""
    with contextlib.suppress(OSError):
        return any(
            comm.read_text().startswith("dbp_") for comm in Path(f"/proc/{pid}/task").glob("*/comm")
        )
    return False


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def streaming_ranks(job, count):
    """The ids of mpirun's ranks, once all of them run their flowgraphs."""
    wait_until(lambda: sum(map(is_streaming, descendants(job.pid))) == count)
    return descendants(job.pid)


def grcc(flowgraph, folder):
    """Compiles with the checkout's blocks, and returns the script."""
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc")}
    run([sys.executable, shutil.which("grcc")], "-o", folder, flowgraph, env=environment)
    return folder / f"{flowgraph.stem}.py"


def printed_ber(text):
    (found,) = re.findall(r"BER (\S+)  EVM \S+ dB  slots (\d+)", text)
    return float(found[0]), int(found[1])


def free_ports(count):
    """The first of that many in a row."""
    for _ in range(100):
        probes = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(count)]
        try:
            probes[0].bind(("127.0.0.1", 0))
            first = probes[0].getsockname()[1]
            for offset, probe in enumerate(probes[1:], 1):
                probe.bind(("127.0.0.1", first + offset))
            return first
        except (OSError, OverflowError):
            continue
        finally:
            for probe in probes:
                probe.close()
    raise AssertionError("there are no free ports")
