"""A sum over clusters knows which clusters it holds."""

import sys
import warnings

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from support.commands import MPIRUN, needs_mpi, run
from support.flowgraphs import feed, sink, source, tags_named

CELL = dbp.cell(users=2, antennas=16, clusters=4, subcarriers=12)


def channel(cluster):
    return dbp.channel_source(CELL, cluster, slots=3)


def symbols():
    return dbp.symbol_source(CELL, slots=3)


def part(top, kind, cluster):
    """One cluster's term of a sum."""
    h = channel(cluster)
    if kind in ("gram", "energy", "gains"):
        make = {"gram": dbp.gram, "energy": dbp.channel_energy, "gains": dbp.user_gains}[kind]
        return feed(top, make(CELL, cluster), h)
    if kind in ("consensus", "power"):
        factor = feed(top, dbp.admm_factor(CELL, cluster), h)
        inputs = [h] * (kind == "power") + [factor, symbols()]
        make = dbp.admm_precoder if kind == "power" else dbp.admm_step
        block = feed(top, make(CELL, cluster, first=True), *inputs)
        sink(top, block, 12)
        return block, 1
    x = antennas(cluster)
    if kind == "load":
        return feed(top, dbp.power_load(CELL, cluster, cluster_limit=1), x)
    return feed(top, dbp.downlink_channel(CELL, cluster), h, x)


def antennas(_):
    return source(np.ones((3, 7, 4, 12)))


def use(top, kind, total):
    """A block that acts on the sum."""
    factor, state = (source(np.ones((3, 2, rows, 2, 12))) for rows in (2, 7))
    block, *inputs = {
        "gram": (dbp.whitener(CELL), total, symbols()),
        "energy": (dbp.mrt_precoder(CELL, 0), channel(0), symbols(), total),
        "gains": (dbp.fd_precoder(CELL, 0, weighting="gain-share"), channel(0), symbols(), total),
        "consensus": (dbp.admm_step(CELL, 0, first=False), factor, symbols(), state, total),
        "power": (dbp.admm_scale(CELL, 0), antennas(0), total),
        "load": (dbp.back_off(CELL, 0), antennas(0), total),
        "received": (dbp.user_receivers(CELL), total),
    }[kind]
    feed(top, block, *inputs)
    for index, port in enumerate(block.out_ports):
        top.connect((block, index), blocks.null_sink(port.row_bytes))
    return block


def through_a_tree(kind, clusters):
    top = gr.top_block()
    total, *others = (part(top, kind, cluster) for cluster in clusters)
    for other in others:
        total = feed(top, dbp.cluster_sum(CELL, kind), total, other)
    block = use(top, kind, total)
    top.run()
    return block


KINDS = ["gram", "energy", "gains", "consensus", "power", "load"]


@pytest.mark.filterwarnings("ignore:this flowgraph has no FD")
@pytest.mark.parametrize("kind", KINDS)
def test_a_sum_must_hold_each_cluster_once(kind):
    assert through_a_tree(kind, [2, 0, 3, 1]).counters.slots == 3
    with pytest.raises(ValueError, match=f"sum of {kind} at .* lacks clusters 1 and 3;"):
        through_a_tree(kind, [0, 2])
    with pytest.raises(ValueError, match="at Cluster Sum holds cluster 2 more than once"):
        through_a_tree(kind, [2, 0, 1, 3, 2])


def test_users_may_be_out_of_a_clusters_reach():
    with pytest.warns(RuntimeWarning, match="received at User Receivers lacks cluster 3"):
        assert through_a_tree("received", [0, 1, 2]).counters.slots == 3


def test_the_whole_array_holds_all_clusters():
    top = gr.top_block()
    end = sink(top, part(top, "gram", None), 12)
    top.run()
    assert tags_named(end, "dbp_clusters") == [(3 * n, "gram 0,1,2,3/4") for n in range(3)]


@pytest.mark.parametrize(
    "adder", [lambda n: blocks.add_vcc(12), lambda n: dbp.gram_reducer(CELL, n)]
)
def test_stock_adders_are_checked_and_untagged_parts_accepted(adder):
    def whitened(clusters):
        top = gr.top_block()
        parts = [
            source(np.zeros((3, 3, 12))) if each is None else part(top, "gram", each)
            for each in clusters
        ]
        block = use(top, "gram", feed(top, adder(len(parts)), *parts))
        top.run()
        return block.counters.slots

    assert whitened([0, 1, 2, 3]) == whitened([0, None]) == 3
    with pytest.raises(ValueError, match="at Whitener lacks cluster 3"):
        whitened([0, 1, 2])
    with pytest.raises(ValueError, match="holds cluster 1 more than once"):
        whitened([1, 1, None])


@pytest.mark.parametrize(("clusters", "expected"), [([0, 1, 2, 3], []), ([0, 2, 3], ["cluster 1"])])
def test_fd_with_a_cluster_missing_runs_and_warns(clusters, expected):
    top = gr.top_block()
    parts = [feed(top, dbp.fd_precoder(CELL, each), channel(each), symbols()) for each in clusters]
    ends = [sink(top, each, 12) for each in parts]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        top.run()
    assert [str(each.message).split("for ")[1][:9] for each in caught] == expected
    assert all(end.data() for end in ends)


ON_RANKS = """
import sys
from gnuradio import blocks, dbp, gr
top, network, cell = gr.top_block(), dbp.network(), dbp.cell(2, 12, 3, 12)
cluster, symbols = int(sys.argv[2].split(",")[network.rank]), dbp.symbol_source(cell, 3)
channel = dbp.channel_source(cell, cluster, slots=3)
if sys.argv[1] == "pd":
    last = dbp.whitener(cell)
    top.connect(channel, dbp.gram(cell, cluster), dbp.network_reduce(cell, network), last)
    top.connect(symbols, (last, 1))
else:
    top.connect(channel, last := dbp.fd_precoder(cell, cluster))
    top.connect(symbols, dbp.network_broadcast(cell, network, "symbols"), (last, 1))
top.connect(last, blocks.null_sink(96))
top.run()
"""


@needs_mpi
@pytest.mark.parametrize(
    ("method", "clusters", "status", "message"),
    [
        ("pd", "0,2", 1, "at Whitener lacks cluster 1"),
        ("pd", "0,1,1", 1, "at Network Reduce holds cluster 1 more than once"),
        ("fd", "0,2", 0, "no FD Precoder for cluster 1"),
        ("fd", "1,0,2", 0, ""),
    ],
)
def test_across_ranks(method, clusters, status, message):
    program = [sys.executable, "-c", ON_RANKS, method, clusters]
    done = run(MPIRUN, f"-n {clusters.count(',') + 1}", program, status=status)
    assert message in done.stderr and bool(message) == bool(done.stderr)
