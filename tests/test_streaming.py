"""What the base class of the blocks promises: whole slots, tags, restarts and failures."""

import gc
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from support import reference
from support.commands import wait_until
from support.flowgraphs import collected, feed, run_block, sink, source, tag, tags_named
from support.reference import error, gaussian

CELL = dbp.cell(users=3, antennas=8, clusters=2, subcarriers=5, symbols=2)
H, S = gaussian(0, 70, 3, 8, 5), gaussian(1, 70, 2, 3, 5)
X = np.array([reference.precode(h, s, "wf") for h, s in zip(H, S, strict=True)])


@pytest.mark.parametrize("slots", [0, 1, 2, 33, 70])
@pytest.mark.parametrize("slots_per_call", [None, 1, 4])
def test_every_whole_slot_is_delivered(slots, slots_per_call):
    cell, top = dbp.cell(3, 8, 2, 5, 2, slots_per_call=slots_per_call), gr.top_block()
    block = feed(top, dbp.precoder(cell), H[:slots], S[:slots])
    end, meter = sink(top, block, 5), feed(top, dbp.power_meter(cell, None), block)
    top.run()
    np.testing.assert_allclose(collected(end, 2, 8, 5), X[:slots], atol=1e-5)
    assert meter.counters.slots == slots


@pytest.mark.parametrize("subcarriers", [1, 1199])
def test_any_row_length_runs_without_buffer_warnings(subcarriers, capfd):
    cell, top = dbp.cell(3, 8, 2, subcarriers, 2), gr.top_block()
    channel = dbp.channel_source(cell, None, slots=3)
    energy = feed(top, dbp.channel_energy(cell, None), channel)
    x = feed(top, dbp.mrt_precoder(cell, None), channel, dbp.symbol_source(cell), energy)
    meter = feed(top, dbp.power_meter(cell, None), x)
    top.run()
    assert meter.counters.slots == 3
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("make", [dbp.gram, dbp.power_meter])
def test_a_partial_last_slot_is_reported(make):
    top, rows = gr.top_block(), 24 if make is dbp.gram else 16
    block = feed(top, make(CELL, None), gaussian(0, 2 * rows + 7, 5))
    if make is dbp.gram:
        sink(top, block, 5)
    with pytest.warns(RuntimeWarning, match=f"ended 7 rows into a slot of {rows}"):
        top.run()
    assert (block.counters.slots, block.counters.partial_rows) == (2, 7)


def test_tags_pass_to_the_first_row_of_their_slot():
    top = gr.top_block()
    channel = source(
        H, [tag(0, "mark", 1), tag(24, "mark", 2), tag(25, "mark", 3), tag(24 * 69 + 23, "mark", 4)]
    )
    end = sink(top, feed(top, dbp.precoder(CELL), channel, source(S, [tag(6 * 40, "mark", 5)])), 5)
    top.run()
    assert sorted(tags_named(end, "mark")) == [(0, 1), (16, 2), (16, 3), (16 * 40, 5), (16 * 69, 4)]
    assert tags_named(end, "dbp_slot") == [(16 * n, ("antennas[0:8]", n)) for n in range(70)]


def test_stop_and_restart():
    top = gr.top_block()
    channel = dbp.channel_source(CELL, None)
    meter = feed(
        top,
        dbp.power_meter(CELL, None),
        feed(top, dbp.precoder(CELL), channel, dbp.symbol_source(CELL)),
    )
    for _ in range(3):
        goal = meter.counters.slots + 100
        top.start()
        wait_until(lambda goal=goal: meter.counters.slots > goal, 20)
        top.stop()
        top.wait()
    assert meter.power() == pytest.approx(1, rel=0.1)


def test_after_lock_and_unlock_the_slots_start_again_in_step():
    """GNU Radio empties the buffers and counts from 0 again."""
    top = gr.top_block()
    channel = dbp.channel_source(CELL, None, slots=3000)
    block = feed(top, dbp.precoder(CELL), channel, dbp.symbol_source(CELL))
    end = sink(top, block, 5)
    top.start()
    wait_until(lambda: block.counters.slots)
    top.lock()
    top.unlock()
    top.wait()
    expected = run_block(
        dbp.precoder(CELL),
        [dbp.channel_source(CELL, None, slots=3000), dbp.symbol_source(CELL)],
        (2, 8, 5),
    )
    np.testing.assert_array_equal(collected(end, 2, 8, 5)[-3000:], expected)


def test_a_block_that_only_the_flowgraph_refers_to_survives():
    top = gr.top_block()
    end = sink(top, feed(top, dbp.precoder(CELL), H, S), 5)
    gc.collect()
    top.run()
    assert error(collected(end, 2, 8, 5), X) < 1e-5


def test_setters_take_effect_at_the_next_slot():
    block = dbp.precoder(CELL)
    process = block.process

    def set_during_slot_1(*arrays):
        process(*arrays)
        if block.counters.slots == 1:
            (
                block.set_method("fd-wf"),
                block.set_noise_var(0.5),
                block.set_power(4),
                block.set_tau(2),
            )

    block.process = set_during_slot_1
    x = run_block(block, [H[:3], S[:3]], (2, 8, 5))
    assert error(x[:2], X[:2]) < 1e-5
    assert error(x[2], reference.precode(H[2], S[2], "fd-wf", [4, 4], 0.5, 4, tau=2)) < 1e-5
    with pytest.raises(ValueError, match="power is -1"):
        block.set_power(-1)


def test_wrong_dimensions_fail_at_construction():
    with pytest.raises(ValueError, match=r"30 antennas but clusters add up to 32"):
        dbp.cell(antennas=30, clusters=[16, 16])
    with pytest.raises(ValueError, match="cluster is 2 but the cell has clusters 0 to 1"):
        dbp.gram(CELL, 2)
    with pytest.raises(ValueError, match=r"shape \(6, 5\).*shape \(10, 5\)"):
        gr.top_block().connect(dbp.gram(CELL, 0), dbp.whitener(dbp.cell(4, 8, 2, 5, 2)))
    with pytest.raises(ValueError, match=r"channel\[0:4\].*channel\[4:8\]"):
        gr.top_block().connect(dbp.channel_source(CELL, 0), dbp.gram(CELL, 1))


@pytest.mark.parametrize(
    ("cluster", "between", "message"),
    [
        (1, lambda: blocks.copy(40), "check the wiring"),
        (0, lambda: blocks.skiphead(40, 5), "rows were lost"),
        (0, lambda: blocks.skiphead(40, 12), "slot 0 beside slot 1"),
    ],
)
@pytest.mark.filterwarnings("ignore:this flowgraph has no FD")
def test_crossed_wires_and_lost_slots_are_caught_behind_stock_blocks(cluster, between, message):
    top = gr.top_block()
    channel = feed(top, between(), dbp.channel_source(CELL, cluster))
    sink(top, feed(top, dbp.fd_precoder(CELL, 0), channel, dbp.symbol_source(CELL)), 5)
    with pytest.raises(ValueError, match=message):
        top.run()


class Raises(gr.sync_block):
    def __init__(self):
        super().__init__("raises", [(np.complex64, 5)], None)

    def work(self, inputs, outputs):
        raise KeyError("in another author's block")


def test_an_exception_in_any_python_block_reaches_the_caller():
    top = gr.top_block()
    feed(top, Raises(), dbp.symbol_source(CELL))
    sink(top, feed(top, blocks.keep_one_in_n(40, 10**6), dbp.symbol_source(CELL)), 5)
    with pytest.raises(KeyError, match="another author"):
        top.run()


def test_errors_name_blocks_by_title_cluster_and_grc_id():
    top = gr.top_block()
    top.source_0, top.gram_1 = dbp.channel_source(CELL, 0), dbp.gram(CELL, 1)
    named = r"Channel Source, cluster 0 \(source_0\) gives .* of Gram, cluster 1 \(gram_1\) takes"
    with pytest.raises(ValueError, match=named):
        top.connect(top.source_0, top.gram_1)
    top.gram_1.process = lambda *_: 1 / 0
    sink(top, feed(top, top.gram_1, H[:, :, 4:]), 5)
    with pytest.raises(ZeroDivisionError) as caught:
        top.run()
    assert caught.value.__notes__ == ["in block Gram, cluster 1 (gram_1)"]


def test_a_flowgraph_is_interrupted_once_and_before_its_blocks_end(monkeypatch):
    """GNU Radio's network blocks abort the process otherwise."""
    top, seen, module = gr.top_block(), [], sys.modules["gnuradio.gr.top_block"]
    meter = feed(top, dbp.power_meter(CELL, None), source(X, repeat=True))
    interrupt = module.top_block_stop_unlocked

    def slowly(graph):
        interrupt(graph)
        time.sleep(0.1)
        seen.append("all interrupted")

    monkeypatch.setattr(meter, "_end", lambda: seen.append("ended"))
    monkeypatch.setattr(module, "top_block_stop_unlocked", slowly)
    top.start()
    with ThreadPoolExecutor(3) as pool:
        for each in [pool.submit(top.stop) for _ in range(3)]:
            each.result()
    top.wait()
    assert seen == ["all interrupted", "ended"]
