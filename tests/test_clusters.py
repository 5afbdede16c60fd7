"""The hierarchical blocks give what their stages give."""

import pytest
from gnuradio import dbp, gr
from support.flowgraphs import collected, feed, run_block, sink
from support.reference import error, gaussian

SIZES = [(0, 5), (5, 7), (7, 12)]
HEARD, S = gaussian(0, 9, 3, 12, 10), gaussian(1, 9, 2, 3, 10)


def whole_array(cell, csi, **settings):
    first = (dbp.channel_estimator if csi == "ls" else dbp.known_channel)(cell, None)
    h = run_block(first, [HEARD], (3, 12, cell.groups))
    return run_block(dbp.precoder(cell, **settings), [h, S], (2, 12, 10))


def assert_gives(top, clusters, expected):
    ends = [sink(top, each, 10) for each in clusters]
    top.run()
    for end, (first, last) in zip(ends, SIZES, strict=True):
        assert error(collected(end, 2, last - first, 10), expected[:, :, first:last]) < 1e-4
    assert [each.counters.slots for each in clusters] == [9] * 3


@pytest.mark.parametrize("csi", ["ls", "perfect"])
@pytest.mark.parametrize("group", [1, 4])
def test_pd(csi, group):
    top, cell = gr.top_block(), dbp.cell(3, 12, [5, 2, 5], 10, 2, group=group)
    clusters = [dbp.pd_cluster(cell, index, csi) for index in range(3)]
    total = feed(top, dbp.gram_reducer(cell, 3), *((each, 1) for each in clusters))
    z = feed(top, dbp.whitener(cell), total, S)
    for each, (first, last) in zip(clusters, SIZES, strict=True):
        feed(top, each, HEARD[:, :, first:last], z)
    assert_gives(top, clusters, whole_array(cell, csi))


@pytest.mark.parametrize("weighting", ["none", "gain-share"])
def test_fd(weighting):
    top, cell = gr.top_block(), dbp.cell(3, 12, [5, 2, 5], 10, 2)
    clusters = [dbp.fd_cluster(cell, index, weighting=weighting) for index in range(3)]
    shared = [S]
    if weighting != "none":
        shared += [feed(top, dbp.cluster_sum(cell, "gains", 3), *((c, 1) for c in clusters))]
    for each, (first, last) in zip(clusters, SIZES, strict=True):
        feed(top, each, HEARD[:, :, first:last], *shared)
        each.set_noise_var(0.5), each.set_power(2), each.set_tau(3)
    settings = {"noise_var": 0.5, "power": 2, "tau": 3, "weighting": weighting}
    assert_gives(top, clusters, whole_array(cell, "ls", method="fd-wf", **settings))


def test_a_crossed_wire_names_the_cluster_block():
    cell = dbp.cell(3, 12, 3, 10, 2)
    with pytest.raises(ValueError, match=r"input 0 of PD Cluster, cluster 1 takes pilots\[4:8\]"):
        gr.top_block().connect(dbp.uplink_channel(cell, 0), dbp.pd_cluster(cell, 1))
