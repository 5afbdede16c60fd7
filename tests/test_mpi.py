import json
import os
import signal
import sys

import numpy as np
import pytest
from support.commands import (
    GR_DBP,
    MPIRUN,
    OLD_MPI,
    is_alive,
    link,
    needs_mpi,
    run,
    started,
    streaming_ranks,
    wait_until,
)
from support.namespaces import namespaces
from support.reference import error

pytestmark = needs_mpi
LINK = "--users 4 --clusters 5,3,8,4,6,2,7,5 --subcarriers 24 --slots 5"
RANK = (GR_DBP, "run --json --transport mpi", LINK)


def on_ranks(ranks, *options):
    return json.loads(run(MPIRUN, f"-n {ranks}", *RANK, *options).stdout)


@pytest.mark.parametrize(
    ("ranks", "options"),
    [
        *(
            (ranks, f"--method {method}")
            for method in ("pd-wf", "fd-wf", "mrt", "admm")
            for ranks in (2, 3, 8)
        ),
        (3, "--method fd-wf --weighting gain-share --shares gains --channel cell-free"),
        (3, "--antenna-limit 0.02 --beta known --group 4"),
        *(
            (ranks, f"--radio emulated --overflow 2 --method {method}")
            for ranks, method in [
                (2, "fd-wf"),
                (3, "fd-wf --weighting gain-share --shares gains"),
                (3, "pd-wf --group 5 --antenna-limit 0.02"),
                (2, "mrt"),
                (3, "admm --iterations 3"),
            ]
        ),
    ],
)
def test_ranks_give_what_one_process_gives(ranks, options, tmp_path):
    found = on_ranks(ranks, options, "--output", tmp_path / "x.npz")
    expected = link(LINK, options, "--output", tmp_path / "one.npz")
    x = np.concatenate([np.load(tmp_path / f"x.rank{rank}.npz")["x"] for rank in range(ranks)], 2)
    assert error(x, np.load(tmp_path / "one.npz")["x"]) < 1e-5
    assert found["evm_db"] == pytest.approx(expected["evm_db"], abs=0.01)
    for key in ("interconnect_bytes_per_slot", "air_bytes_per_slot", "dropped_slots"):
        assert found[key] == expected[key]
    assert len(found["ranks"]) == ranks and all(rank["wait_s"] > 0 for rank in found["ranks"])


@pytest.mark.parametrize(
    ("method", "size"), [("pd-wf", 8 * (136 + 112) * 1200), ("fd-wf", 112 * 1200)]
)
def test_bytes_on_a_link_at_the_papers_size(method, size):
    found = on_ranks(
        2, "--users 16 --antennas 256 --clusters 2 --subcarriers 1200 --slots 2 --method", method
    )
    assert found["interconnect_bytes_per_slot"] == size
    assert found["centralized_bytes_per_slot"] == 8 * (16 + 7) * 256 * 1200


def test_more_ranks_than_clusters():
    done = run(MPIRUN, "-n 3", *RANK, "--clusters 2", status=2)
    assert done.stderr.count("3 ranks but only 2 clusters") == 1


def with_rank_1_changed(code, status):
    """One program that branches, since Open MPI 5.0.7 crashes when one of two programs aborts."""
    branch = f"import os, sys\nif os.environ['OMPI_COMM_WORLD_RANK'] == '1': {code}\n"
    return run(MPIRUN, "-n 2", [*GR_DBP[:2], branch + GR_DBP[2]], *RANK[1:], status=status)


def test_ranks_with_different_dimensions():
    done = with_rank_1_changed("sys.argv += '--subcarriers', '25'", status=2)
    assert "differ in subcarriers: rank 0 has 24, rank 1 has 25" in done.stderr


@pytest.mark.parametrize(
    ("sabotage", "message"),
    [
        ("dbp.gram.process = lambda *_: 1 / 0", "rank 1: division by zero"),
        (
            "b = dbp.network_reduce; count = b._count_slot; b._count_slot = lambda s, n, p: "
            "count(s, n + 1, p)",
            "out of step",
        ),
    ],
)
def test_a_fault_in_one_rank_ends_the_job(sabotage, message):
    done = with_rank_1_changed(f"from gnuradio import dbp; {sabotage}", status=1)
    assert message in done.stderr and not done.stdout


@pytest.mark.parametrize(
    ("sent", "message"),
    [(signal.SIGKILL, "process rank"), (signal.SIGSTOP, "stalled for 6 s"), (signal.SIGINT, "")],
)
def test_a_signal_ends_the_job_and_leaves_no_process(sent, message):
    with started(MPIRUN, "-n 2", *RANK, "--slots 100000000 --stall-limit 6") as job:
        ranks = streaming_ranks(job, 2)
        os.kill(job.pid if sent == signal.SIGINT else ranks[-1], sent)
        assert message in "".join(job.communicate(timeout=60))
        assert job.returncode != 0
        wait_until(lambda: not any(map(is_alive, ranks)), 20)


def test_labels_refuse_symbols_that_are_not_of_the_constellation():
    code = (
        "from gnuradio import blocks, dbp, gr\n"
        "top, cell = gr.top_block(), dbp.cell(1, 1, 1, 2, 2)\n"
        "send = dbp.network_broadcast(cell, dbp.network(), 'symbols', labels=True)\n"
        "top.connect(blocks.vector_source_c([0.3] * 4, vlen=2), send, blocks.null_sink(16))\n"
        "top.run()"
    )
    assert (
        "cannot travel as labels"
        in run(MPIRUN, "-n 1", [sys.executable, "-c", code], status=1).stderr
    )


@pytest.fixture
def two_hosts():
    """Network namespaces, joined to each other and to nothing else."""
    with namespaces(2) as names:
        run(f"ip -n {names[0]} link add wire type veth peer name wire netns {names[1]}")
        for number, name in enumerate(names, 1):
            for step in (f"address add 192.0.2.{number}/24 dev wire", "link set wire up"):
                run("ip -n", name, step)
        yield names


def test_two_hosts_over_tcp(two_hosts, tmp_path):
    here, there = two_hosts
    shell = tmp_path / "remote-shell"
    shell.write_text(
        f'#!/bin/sh\nshift\nexec ip netns exec {there} unshare -u sh -c "hostname {there}; $*"\n'
    )
    shell.chmod(0o755)
    (tmp_path / "rank.py").write_text(GR_DBP[2])
    # Open MPI 5.0 fails if its own host is named by an address.
    launch = (
        f"ip netns exec {here} mpirun --allow-run-as-root --bind-to none --host "
        "localhost,192.0.2.2 "
        f"--mca plm_rsh_agent {shell} --mca pml ob1 --mca btl self,tcp --mca rtc ^hwloc "
        "--mca btl_tcp_if_include wire"
    )
    launch += " --mca oob_tcp_if_include wire" * OLD_MPI
    found = json.loads(
        run(launch, [sys.executable], tmp_path / "rank.py", *RANK[1:], "--slots 200").stdout
    )
    assert found["evm_db"] == pytest.approx(link(LINK, "--slots 200")["evm_db"], abs=0.01)
    counts = json.loads(run(f"ip -n {there} -json -stats link show wire").stdout)[0]["stats64"]
    assert (
        counts["rx"]["bytes"] + counts["tx"]["bytes"] > 200 * found["interconnect_bytes_per_slot"]
    )


@pytest.mark.parametrize(
    "options",
    ["", "--direction uplink", "--direction uplink --method fd-mmse", "--radio emulated --group 4"],
)
def test_compressed_ranks_give_what_one_process_gives(options):
    given = "--clusters 8,6,7 --compression 6 --snr 30", options
    found, expected = on_ranks(3, *given), link(LINK, *given)
    assert found["evm_db"] == pytest.approx(expected["evm_db"], abs=0.02)
    assert found["interconnect_bytes_per_slot"] == expected["interconnect_bytes_per_slot"]
    exact = link(LINK, *given, "--compression false")
    assert found["evm_db"] > exact["evm_db"] + 0.1
    assert found["interconnect_bytes_per_slot"] < exact["interconnect_bytes_per_slot"] / 2


@pytest.mark.parametrize(
    "launcher", [{"PMI_RANK": "0", "PMI_SIZE": "2"}, {"SLURM_STEP_NUM_TASKS": "4"}]
)
def test_another_mpis_launcher_is_named(launcher):
    alone = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_btl": "self"}
    done = run(*RANK, env=os.environ | launcher | alone, status=2)
    assert "each would run a job of its own; use the mpirun of Open MPI" in done.stderr
