"""A researcher's own decentralized precoders, and the traffic of all methods."""

import json
import pickle
import sys
import threading
from functools import partial

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.comm.quantizing import packed_bytes, quantized
from support.commands import GR_DBP, MPIRUN, ROOT, link, needs_mpi, run, wait_until
from support.flowgraphs import run_block
from support.reference import error, gaussian, slot

EXAMPLE = ROOT / "examples" / "decentralized.py"
PD, CHAIN = f"{EXAMPLE}:pd", f"{EXAMPLE}:chain"
H, S = slot(4, 20, 24, 3)
SIZES = [6, 9, 5]
FLAGS = "--users 4 --clusters 6,9,5 --subcarriers 72 --slots 4"


def precode(function, **options):
    return dbp.precode(H, S, dbp.decentralized(function), SIZES, **options)


def silent(h):
    return np.zeros((len(S), *h.shape[1:]))


@dbp.decentralized
def matched(h, s, noise_var, power, comm):
    energy = comm.allreduce((abs(h) ** 2).sum((0, 1), float))
    return np.einsum("ubn,kun->kbn", h.conj(), comm.symbols(s)) * np.sqrt(power / energy)


@dbp.decentralized
def quarrelling(h, s, noise_var, power, comm):
    if comm.cluster == 2:
        comm.broadcast(None)
    comm.reduce(np.ones(3))


def test_a_cluster_sees_only_its_own_channel_and_the_root_the_symbols():
    seen = {}

    def look(h, s, noise_var, power, comm):
        seen[comm.cluster] = h, s, noise_var, power, comm.clusters
        return silent(h)

    precode(look, noise_var=0.5, power=2)
    for (h, s, *rest), own, cluster in zip(
        seen.values(), np.split(H, [6, 15], 1), seen, strict=True
    ):
        assert np.array_equal(h, own) and rest == [0.5, 2, 3]
        assert np.array_equal(s, S) if cluster == 0 else s is None


def test_what_each_exchange_gives_and_costs():
    found = {}

    def talk(h, s, noise_var, power, comm):
        own = np.full(10, comm.cluster + 1.0)
        before = comm.receive()
        comm.send(own[: 2 + comm.cluster])
        own[:5] = 0  # a message that was sent is not changed by this
        shared = comm.broadcast(7 if comm.cluster == 0 else None)
        found[comm.cluster] = before, comm.reduce(own), comm.allreduce(own), shared
        comm.allreduce(own)[:] = -1
        return silent(h)

    result = precode(talk)
    total = [0] * 5 + [6] * 5
    assert [[None if a is None else a.tolist() for a in each] for each in found.values()] == [
        [None, total, total, 7],
        [[1, 1], None, total, 7],
        [[2, 2, 2], None, total, 7],
    ]
    assert result.traffic == (24 + 8 + 80 + 2 * 160, 2 + 4)


@pytest.mark.parametrize(("own", "method"), [(PD, "pd-wf"), (matched, "mrt")])
def test_it_gives_what_the_built_in_method_gives(own, method):
    options = {"clusters": SIZES, "noise_var": 0.1, "power": 2, "symbol_energy": 3}
    ours, theirs = (dbp.precode(H, S, each, **options) for each in (method, own))
    assert error(theirs.x, ours.x) < 1e-5 and theirs.traffic.rounds == ours.traffic.rounds == 2
    matrices = (dbp.precoding_matrix(H, each, **options) for each in (method, own))
    assert error(*matrices) < 1e-5
    cell = dbp.cell(4, 20, SIZES, 24, 3)
    blocks = (
        run_block(dbp.precoder(cell, m), [H[None], S[None]], (3, 20, 24)) for m in (method, own)
    )
    assert error(*blocks) < 1e-5
    rows = dbp.ber_sweep([method, own], 5, users=4, clusters=SIZES, symbols=3, max_bits=1)
    assert rows[0]["ber"] == pytest.approx(rows[1]["ber"], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "size", "rounds"),
    [
        ({"method": "pd-wf"}, 8 * (10 + 12) * 24, 2),
        ({"method": "pd-wf", "group": 4}, 8 * (10 * 6 + 12 * 24), 2),
        ({"method": "pd-wf", "cluster_limit": 0.1}, 8 * (10 + 12) * 24 + 16, 3),
        ({"method": "fd-wf"}, 8 * 12 * 24, 1),
        ({"method": "fd-wf", "weighting": "gain-share"}, 8 * 12 * 24 + 2 * 8 * 4, 2),
        ({"method": "mrt"}, 8 * 12 * 24 + 2 * 8 * 24, 2),
        ({"method": "admm", "iterations": 3}, 5 * 8 * 12 * 24 + 2 * 8 * 24, 4),
        ({"method": "wf"}, 8 * (4 + 3) * 9 * 24, 2),
        ({"method": lambda h, s, noise_var, power: silent(h)}, 8 * (4 + 3) * 9 * 24, 2),
    ],
)
def test_the_traffic_of_the_other_methods(options, size, rounds):
    result = dbp.precode(H, S, clusters=SIZES, **options)
    assert pickle.loads(pickle.dumps(result)).traffic == result.traffic == (size, rounds)
    assert dbp.precode([H, H], S, clusters=SIZES, **options).traffic.bytes == 2 * size
    assert dbp.precode(H, S, **options).traffic == (0, 0)


@pytest.mark.parametrize("method", ["mrt", matched])
def test_symbols_of_a_constellation_count_as_a_byte_each(method):
    s = np.sign(S.view(np.float32)).view(np.complex64)
    assert dbp.precode(H, s, method, SIZES, symbol_energy=2).traffic.bytes == (12 + 16) * 24


def test_bits_quantise_and_are_counted_as_o_ran_packs_them():
    found, values = [], gaussian(0, 5, 24) * np.logspace(-20, 20, 5, dtype=np.float32)[:, None]

    def send(h, s, noise_var, power, comm, bits):
        found.append(comm.broadcast(values if comm.cluster == 0 else None, bits))
        return silent(h)

    result = dbp.precode(H, S, partial(dbp.decentralized(send), bits=9), SIZES)
    assert result.traffic.bytes == 10 * 28 and all(np.array_equal(a, found[0]) for a in found)
    for row, sent in zip(found[0], values, strict=True):
        assert 1e-3 < error(row.astype(complex), sent.astype(complex)) < 1e-2


@pytest.mark.parametrize("bits", [2, 5, 9, 16])
def test_a_quantised_block_fits_its_bits(bits):
    values = gaussian(1, 100, 13).astype(complex)
    found = quantized(values, bits).view(float)[:, :24]
    steps = np.exp2(
        np.ceil(np.log2(abs(values.view(float)[:, :24]).max(1) / (2 ** (bits - 1) - 1)))
    )
    mantissas = found / steps[:, None]
    assert (mantissas == np.rint(mantissas)).all() and abs(mantissas).max() < 2 ** (bits - 1)
    assert packed_bytes((100, 13), values.dtype, bits) == 100 * (2 + 3 * bits + -(-bits // 4))


def when(cluster, call, otherwise=lambda comm: None):
    def function(h, s, noise_var, power, comm):
        (call if comm.cluster == cluster else otherwise)(comm)
        return silent(h)

    return function


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (quarrelling, r"1 calls reduce\(float64\[3\]\) at line \d+ of .*2 calls broadcast\(None\)"),
        (when(1, lambda c: c.allreduce(1.0)), "0 has returned, but cluster 1 calls allreduce"),
        (when(2, lambda c: c.receive()), r"1 has returned, but cluster 2 calls receive\(\)"),
        (when(0, lambda c: c.send([1.0])), r"0 calls send\(float64\[1\]\).* 1 has returned"),
        (when(1, lambda c: c.reduce([1.0]), lambda c: c.reduce([1.0, 2])), r"\[2\].*\[1\]"),
        (when(1, lambda c: c.reduce(1.0, 8), lambda c: c.reduce(1.0)), "bits=8"),
        (when(1, lambda c: c.receive(), lambda c: c.reduce(1.0)), "reduce.*receive"),
        (when(0, lambda c: c.broadcast(None)), "broadcast is given None but needs an array"),
        (when(0, lambda c: c.reduce(1.0, bits=1)), "bits is 1 but must be from 2"),
        (when(1, lambda c: 1 / 0, lambda c: c.reduce(1.0)), "in cluster 1, raised ZeroDivision"),
    ],
)
def test_a_fault_is_named_and_leaves_no_thread(function, message):
    with pytest.raises(RuntimeError, match=message):
        precode(function)
    wait_until(lambda: not any(each.name.startswith("cluster") for each in threading.enumerate()))


def test_the_power_of_all_clusters_together_is_checked():
    with pytest.raises(ValueError, match="mean power of 3"):
        precode(
            lambda h, s, n, power, comm: np.ones((len(comm.symbols(s)), *h.shape[1:]))
            / h.shape[1] ** 0.5
        )


def test_a_function_without_comm_is_refused():
    with pytest.raises(ValueError, match="must take h, s, noise_var, power and comm"):
        dbp.decentralized(lambda h, s, noise_var, power: s)


@needs_mpi
@pytest.mark.parametrize(
    ("ranks", "method", "flags"),
    [
        (2, PD, "--beta known"),
        (3, CHAIN, ""),
        (2, f"{__file__}:matched", "--antenna-limit 0.03"),
        (2, CHAIN, "--radio emulated --overflow 2"),
        (3, f"{__file__}:matched", "--radio emulated"),
    ],
)
def test_ranks_give_what_one_process_gives(ranks, method, flags):
    given = FLAGS, flags, ["--method", method]
    done = run(MPIRUN, f"-n {ranks}", GR_DBP, "run --json --transport mpi", *given)
    found, expected = json.loads(done.stdout), link(*given)
    assert found["evm_db"] == pytest.approx(expected["evm_db"], abs=0.01) and found["evm_db"] < 0
    assert found["interconnect_bytes_per_slot"] == expected["interconnect_bytes_per_slot"] > 0


def test_a_links_symbols_travel_as_labels():
    own, ours = (link(FLAGS, ["--method", each]) for each in (f"{__file__}:matched", "mrt"))
    assert own["interconnect_bytes_per_slot"] == ours["interconnect_bytes_per_slot"]


@needs_mpi
@pytest.mark.parametrize("flags", ["", "--radio emulated"])
def test_ranks_that_disagree_end_with_both_calls(flags):
    method = ["--method", f"{__file__}:quarrelling"]
    done = run(MPIRUN, "-n 2", GR_DBP, "run --transport mpi", FLAGS, flags, method, status=1)
    assert "cluster 1 calls reduce" in done.stderr and "cluster 2 calls broadcast" in done.stderr


def test_the_example(tmp_path):
    lines = run([sys.executable], EXAMPLE, tmp_path / "rates.png").stdout.splitlines()
    rates = [float(each.split()[-2]) for each in lines if each.startswith("PD")]
    assert rates[0] + 10 < rates[-1] and (tmp_path / "rates.png").stat().st_size
