"""How often a slot calls on its GPU, on which GPU, and what is kept from one call to the next."""

import threading
from collections import Counter

import numpy as np
import pytest
from gnuradio import dbp, gr
from gnuradio.dbp.backends import choice
from gnuradio.dbp.engine.precoder import Precoder
from gnuradio.dbp.experiments.benchmark.station_rig import StationRig
from support.commands import gr_dbp, link
from support.emulation import arrays, emulated_gpus
from support.flowgraphs import feed, sink
from support.gpu_suite import LINK
from support.reference import gaussian, slot


@pytest.fixture(autouse=True)
def cupy():
    arrays.touched.clear()
    with emulated_gpus() as module:
        yield module


def counts():
    copies = Counter()
    for (kind, _), number in arrays.traffic.items():
        copies[kind] += number
    return arrays.calls + copies


def four_clusters(method, group, subcarriers, slots):
    cell = dbp.cell(4, 32, 4, subcarriers, 3, group=group, resident=True, slots_per_call=1)
    top, shared = gr.top_block(), gaussian(0, slots, 3, 4, subcarriers)
    h = gaussian(1, slots, 4, 8, subcarriers)
    known = [feed(top, dbp.known_channel(cell, cluster), h) for cluster in range(4)]
    if method == "pd-wf":
        grams = [feed(top, dbp.gram(cell, c), own) for c, own in enumerate(known)]
        shared = feed(top, dbp.whitener(cell), feed(top, dbp.gram_reducer(cell, 4), *grams), shared)
    for c, own in enumerate(known):
        kind = dbp.pd_precoder if method == "pd-wf" else dbp.fd_precoder
        sink(top, feed(top, kind(cell, c), own, shared), subcarriers)
    before = counts()
    top.run()
    return counts() - before


@pytest.mark.parametrize("subcarriers", [8, 48])
@pytest.mark.parametrize(
    ("method", "group", "kernels", "waits"),
    [("pd-wf", 1, 11, 5), ("fd-wf", 1, 4, 4), ("pd-wf", 4, 15, 5), ("fd-wf", 4, 8, 4)],
)
def test_a_slot_of_four_clusters(method, group, kernels, waits, subcarriers):
    _, short, long = (four_clusters(method, group, subcarriers, slots) for slots in (1, 2, 5))
    assert [(long - short)[name] / 3 for name in ("kernel", "wait")] == [kernels, waits]


@pytest.mark.parametrize(("clusters", "subcarriers"), [(1, 72), (4, 24), (8, 72)])
@pytest.mark.parametrize(
    ("method", "group", "uplink", "kernels"),
    [
        ("pd-wf", 1, 0, 8),
        ("fd-wf", 1, 0, 8),
        ("fd-wf", 4, 0, 8),
        ("fd-wf", 1, 2, 12),
        ("fd-wf", 4, 2, 12),
    ],
)
def test_a_call_of_the_station(method, group, uplink, kernels, clusters, subcarriers):
    antennas = 64 if uplink else 16  # so that the downlink meets clusters with fewer than the users
    cell = dbp.cell(3, antennas, clusters, subcarriers, 2, group=group)
    with StationRig(dbp.tdd_frame(cell, uplink_symbols=uplink), method) as rig:
        rig.run(1), rig.run(1), rig.run(1)
        before = counts()
        rig.run(1), rig.run(1)
        found = counts() - before
    assert [found[name] / 2 for name in ("kernel", "wait", "upload", "download")] == [
        kernels,
        1,
        1,
        1,
    ]


def launches_of(cupy, clusters, **options):
    h, s = map(cupy.asarray, slot(4, 64, 8, 2))
    dbp.precode(h, s, clusters=clusters, **options)
    before = counts()
    dbp.precode(h, s, clusters=clusters, **options)
    return (counts() - before)["kernel"]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "admm", "iterations": 3},
        {"method": "admm", "group": 3},
        {"method": "fd-wf", "weighting": "gain-share", "shares": "gains"},
        {"cluster_limit": 0.1},
        {"method": "mrt", "antenna_limit": 0.01},
    ],
    ids=str,
)
def test_launches_do_not_grow_with_the_clusters(cupy, options):
    assert launches_of(cupy, 2, **options) == launches_of(cupy, 8, **options)


@pytest.mark.parametrize("allocation", ["max-min", "sum-rate"])
def test_a_search_is_one_kernel_among_a_few_array_operations(cupy, allocation):
    assert (
        launches_of(cupy, 2, allocation=allocation)
        == launches_of(cupy, 8, allocation=allocation)
        < 70
    )


@pytest.mark.parametrize("flags", ["", "--method admm", "--radio emulated", "--direction uplink"])
def test_kernels_are_compiled_before_the_start_with_a_message(flags, monkeypatch):
    from support.emulation.kernels import RawModule

    threads, get = set(), RawModule.get_function
    monkeypatch.setattr(
        RawModule, "get_function", lambda *a: threads.add(threading.current_thread()) or get(*a)
    )
    done = gr_dbp("run", LINK, "--users 9", flags)
    assert threads == {threading.main_thread()} and done.stderr.count("compiling") == 1


@pytest.mark.parametrize(
    ("allocation", "methods"),
    [("mse", "pd-wf fd-wf wf zf mrt admm"), ("equal", "pd-wf fd-wf wf zf")],
)
def test_a_station_rehearses_each_method_that_it_may_be_switched_to(
    allocation, methods, monkeypatch
):
    """CuPy compiles an array operation when it first meets it."""
    seen, real = set(), Precoder.precode
    monkeypatch.setattr(Precoder, "precode", lambda *a: seen.add(a[1].method) or real(*a))
    dbp.station(dbp.tdd_frame(dbp.cell(2, 8, 2, 24, 2)), allocation=allocation)
    assert seen == set(methods.split())


def test_a_blocks_thread_keeps_its_state():
    cell, top, local, seen = (
        dbp.cell(2, 4, 1, 8, slots_per_call=1),
        gr.top_block(),
        threading.local(),
        [],
    )
    block = dbp.gram(cell, 0)
    block.process = lambda *_: seen.append(vars(local).setdefault("handle", object()))
    sink(top, feed(top, block, gaussian(0, 5, 2, 4, 8)), 8)
    top.run()
    assert len(seen) == 6 and len(set(seen[1:])) == 1  # the first was the rehearsal's


def test_the_array_functions_keep_their_backend_whatever_the_thread(monkeypatch):
    dbp.precode(*slot(2, 4, 3, 1))
    monkeypatch.delattr("gnuradio.dbp.algorithms.arrays.arguments.make_backend")
    found = []
    other = threading.Thread(target=lambda: found.append(dbp.precode(*slot(2, 4, 3, 1)).backend))
    other.start(), other.join()
    assert found == ["cupy"]


PATHS = {
    "precode": lambda: dbp.precode(*slot(2, 4, 3, 1)),
    "equalize": lambda: dbp.equalize(np.ones((1, 2)), np.ones(2)),
    "sweep": lambda: dbp.ber_sweep("mrt", 0, users=1, antennas=2, max_bits=1),
    "blocks": lambda: link(LINK),
    "station": lambda: link(LINK, "--radio emulated"),
    "info": lambda: choice.make_backend("cupy").description(),
}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("variable", "rank"),
    [("OMPI_COMM_WORLD_LOCAL_RANK", 1), ("SLURM_LOCALID", 3), ("MPI_LOCALRANKID", 2)],
)
def test_a_rank_takes_the_gpu_of_its_local_rank_and_no_other(path, variable, rank, monkeypatch):
    monkeypatch.setenv(variable, str(rank))
    PATHS[path]()
    assert arrays.touched == {rank % 2}


@pytest.mark.parametrize(("rank", "device"), [(0, 1), (1, 0)])
@pytest.mark.parametrize("flags", ["", "--radio emulated"])
def test_a_device_that_is_given_counts_before_the_rank(rank, device, flags, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_RANK", str(rank))
    link(LINK, flags, f"--device {device}")
    assert arrays.touched == {device}


def test_a_caller_that_works_on_another_gpu_gets_it_back(cupy):
    with cupy.cuda.Device(1):
        h, s = map(cupy.asarray, slot(2, 4, 3, 1))
    cupy.zeros(1)
    assert dbp.precode(h, s).x.device.id == 1 and cupy.cuda.runtime.getDevice() == 0
