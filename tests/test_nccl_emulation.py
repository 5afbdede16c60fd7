"""The NCCL transport, on emulated GPUs with a stand-in that holds it to NCCL's rules."""

import json
import os
import signal
import sys

import pytest
from support.commands import MPIRUN, ROOT, link, needs_mpi, run, started, streaming_ranks
from support.gpu_suite import LINK

pytestmark = needs_mpi
JOB = (MPIRUN, "-n 2", [sys.executable], "-m support.emulation run --json --transport nccl", LINK)


@pytest.mark.parametrize(
    "options",
    [
        "--cluster-limit 0.3",
        "--method fd-wf",
        "--method admm",
        "--radio emulated --cluster-limit 0.3",
        "--radio emulated --method admm",
        "--transport mpi",
        "--transport mpi --radio emulated",
        "--direction uplink",
        "--compression",
    ],
)
def test_two_ranks_give_what_one_process_gives(options):
    done = run(*JOB, options, cwd=ROOT / "tests")
    found, expected = json.loads(done.stdout), link(LINK, options, "--transport local")
    assert "rank 0 touched [0]" in done.stderr and "rank 1 touched [1]" in done.stderr
    assert found["backend"] == "cupy"
    assert found["evm_db"] == pytest.approx(expected["evm_db"], abs=0.01)
    assert found["interconnect_bytes_per_slot"] == expected["interconnect_bytes_per_slot"]


def test_a_frozen_rank_ends_the_job():
    with started(*JOB, "--slots 1000000 --stall-limit 10", cwd=ROOT / "tests") as job:
        os.kill(streaming_ranks(job, 2)[-1], signal.SIGSTOP)
        assert "stalled for 10 s" in job.communicate(timeout=90)[1]
    assert job.returncode != 0


@pytest.mark.parametrize("method", ["fd-wf", "admm"])
def test_a_station_sums_fds_uplink(method):
    program = f"""
from support.emulation import emulated_gpus
from gnuradio import dbp
from gnuradio.dbp.experiments.benchmark.station_rig import StationRig
with emulated_gpus():
    frame = dbp.tdd_frame(dbp.cell(2, 8, 2, 12, 2), uplink_symbols=2)
    with StationRig(frame, "{method}", network=dbp.network("nccl")) as rig:
        rig.run(3)
    print(f"sent {{rig.station.sent()}}")  # in one piece, as the ranks share their output
"""
    done = run(MPIRUN, "-n 2", [sys.executable, "-c", program], cwd=ROOT / "tests")
    assert done.stdout.count("sent 3") == 2
