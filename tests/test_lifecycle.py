"""Being a good guest in GNU Radio: locks, restarts, Ctrl-C, and other people's flowgraphs."""

import gc
import re
import signal
import sys
import threading
import time
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp._catalog import CATALOG
from gnuradio.dbp.adapters.runtime import flowgraphs
from gnuradio.dbp.adapters.runtime.wiring import members
from gnuradio.dbp.experiments.link.flowgraph import LinkGraph
from gnuradio.dbp.experiments.link.run_options import RunOptions
from support.commands import GR_DBP, MPIRUN, ROOT, is_streaming, needs_mpi, run, started, wait_until
from support.flowgraphs import feed
from support.packet_link import link_frame, packet_link

CELL = dbp.cell(2, 8, 2, 12)
PYTHON = [sys.executable, "-c"]


def discard(top, block, *ports):
    for port in ports or range(len(block.out_ports)):
        top.connect((block, port), blocks.null_sink(block.out_ports[port].row_bytes))


def link_of(**options):
    def make(_):
        small = {"users": 2, "antennas": 8, "subcarriers": 72, "slots": 1 << 40}
        graph = LinkGraph(RunOptions(**small | options), None)
        return graph.top, lambda: graph.meter.counters.slots

    return make


def packets(_):
    link = packet_link(link_frame())
    return link.top, lambda: min(each.decoder.counters.slots for each in link.users)


def station_of(frame, symbols):
    def make(_):
        top, station = gr.top_block(), dbp.station(frame, noise_var=0.01, drop_late=False)
        # As a radio paces it, so that the symbols and the uplink must wait.
        paced = feed(
            top,
            blocks.throttle(8, 100 * frame.length),
            blocks.vector_source_c([0.1, 0.2j, -0.3] * 99, True),
        )
        feed(top, station, *[paced] * frame.cell.antennas, symbols(frame))
        discard(top, station)
        return top, station.sent

    return make


def cluster_blocks(_):
    top, whitener, symbols = gr.top_block(), dbp.whitener(CELL), dbp.symbol_source(CELL)
    h = [dbp.channel_source(CELL, c) for c in (0, 1)]
    pd = [feed(top, dbp.pd_cluster(CELL, c, "perfect"), h[c], whitener) for c in (0, 1)]
    fd = [feed(top, dbp.fd_cluster(CELL, c, "perfect"), h[c], symbols) for c in (0, 1)]
    feed(top, whitener, feed(top, dbp.gram_reducer(CELL), (pd[0], 1), (pd[1], 1)), symbols)
    for block in pd + fd:
        discard(top, block, 0)
    return top, lambda: min(each.counters.slots for each in pd + fd)


def ofdm_blocks(folder):
    top, cell = gr.top_block(), dbp.cell(1, 1, 1, 52, 2)
    frame = dbp.tdd_frame(cell, "802.11")
    source = dbp.emulated_source(dbp.emulated_radio(frame), 0)
    h = feed(top, dbp.channel_estimator(cell, 0), feed(top, dbp.ofdm_demodulator(frame, 0), source))
    x = feed(top, dbp.precoder(cell), h, dbp.symbol_source(cell))
    bursts = feed(top, dbp.ofdm_modulator(frame, 0, drop_late=False), x)
    feed(top, dbp.sigmf_sink(str(folder / "sent"), 1, frame.sample_rate), bursts)
    return top, lambda: bursts.counters.slots


def recording(folder):
    top = gr.top_block()
    feed(
        top,
        dbp.sigmf_sink(str(folder / "long"), 1, 1e6),
        feed(top, blocks.head(8, 10**6), blocks.null_source(8)),
    )
    top.run()
    top, probe = gr.top_block(), blocks.vector_sink_c()
    feed(top, probe, feed(top, blocks.throttle(8, 1e5), dbp.sigmf_source(str(folder / "long"), 1)))
    return top, lambda: len(probe.data())


WIDE = dbp.cell(16, 64, 2, 300, slots_per_call=1)
GRAPHS = {
    "pd": link_of(cluster_limit=0.4, beta="known", csi="perfect", group=2),
    "fd": link_of(method="fd-wf", weighting="gain-share"),
    "mrt": link_of(method="mrt"),
    "admm": link_of(method="admm"),
    **{name: link_of(method=name, direction="uplink") for name in ("mmse", "pd-mmse", "fd-mmse")},
    "kind radio": link_of(radio="emulated"),
    "strict radio": link_of(radio="strict"),
    "strict uplink": link_of(radio="strict", direction="uplink"),
    "packets": packets,
    "small station": station_of(dbp.tdd_frame(dbp.cell(2, 4, 2, 72)), dbp.packet_encoder),
    "wide station": station_of(
        dbp.tdd_frame(WIDE, pilots="comb", uplink_symbols=7), lambda _: dbp.symbol_source(WIDE)
    ),
    "long station": station_of(dbp.tdd_frame(dbp.cell(2, 8, 2, 1200)), dbp.packet_encoder),
    "cluster blocks": cluster_blocks,
    "ofdm blocks": ofdm_blocks,
    "recording": recording,
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", GRAPHS)
def test_it_goes_on_after_each_lock_and_each_restart(name, tmp_path):
    top, progress = GRAPHS[name](tmp_path)

    def await_progress():
        goal = progress() + 12
        wait_until(lambda: progress() > goal, 30)

    for _ in range(2):
        top.start()
        try:
            for _ in range(2):
                await_progress()
                top.lock()
                top.unlock()
            await_progress()
        finally:
            top.stop()
            top.wait()


def test_those_flowgraphs_have_every_block_of_one_process(tmp_path):
    used = {
        kind.__name__
        for top, _ in (make(tmp_path) for make in GRAPHS.values())
        for block in members(top)
        for kind in type(block).__mro__
    }
    streaming = {n for each in CATALOG.values() for n, e in each.items() if e.inputs or e.outputs}
    assert streaming - used == {"network_reduce", "network_broadcast", "network_allreduce"}


@needs_mpi
@pytest.mark.parametrize(
    ("ranks", "options"),
    [
        (2, "cluster_limit=0.4"),
        (3, "method='admm', clusters=3"),
        (2, "method='test_decentralized:matched'"),
        (2, "radio='emulated'"),
        (2, "radio='strict'"),
    ],
)
def test_so_do_ranks_that_stop_at_different_slots(ranks, options):
    code = f"""
from test_lifecycle import *
network = dbp.network()
options = RunOptions(users=2, antennas=9, subcarriers=72, slots=1 << 40, {options})
graph = LinkGraph(options, network)
top, counters = graph.top, graph.precoder.blocks[-1].counters
top.start()
for restart in (top.lock, top.unlock), (top.stop, top.wait, top.start), (top.stop, top.wait):
    goal = counters.slots + 12
    wait_until(lambda: counters.slots > goal, 30)
    network.job.gather(0, "all have gone on")
    time.sleep(0.1 * network.rank)
    for step in restart:
        step()
"""
    run(MPIRUN, f"-n {ranks}", [*PYTHON, code], cwd=ROOT / "tests")


@pytest.mark.parametrize("delay", [0, 0.003, 0.03, 0.3])
@pytest.mark.parametrize("program", ["send", "run", "script"])
def test_ctrl_c_at_any_moment(program, delay, tmp_path):
    (tmp_path / "file").write_bytes(bytes(5_000_000))
    flags = "run --radio strict --users 2 --antennas 8 --subcarriers 72"
    script = f"import sys; sys.path.append({str(ROOT / 'tests')!r}); from test_lifecycle import *\n"
    script += "top = packets(None)[0]; top.start(); time.sleep(100)"
    command = {
        "send": (GR_DBP, flags, "--send file --received out"),
        "run": (GR_DBP, flags, "--slots 1000000"),
        "script": ([*PYTHON, script],),
    }[program]
    with started(*command, cwd=tmp_path) as process:
        while not is_streaming(process.pid):
            assert process.poll() is None
        time.sleep(delay)
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    assert process.returncode == (-signal.SIGINT if program == "script" else 130)


def test_a_source_that_waits_ends_with_its_reader():
    top, frame = gr.top_block(), dbp.tdd_frame(dbp.cell(1, 1, 1, 72))
    head = feed(
        top, blocks.head(8, 3 * frame.length), dbp.strict_source(dbp.strict_radio(frame), 0)
    )
    station = feed(top, dbp.station(frame, drop_late=False), head, dbp.packet_encoder(frame))
    discard(top, station)
    top.run()
    assert station.sent() == 3


def test_a_block_may_be_first_named_inside_connect():
    code = "from gnuradio import dbp; from gnuradio import blocks, gr; top = gr.top_block()\n"
    code += (
        "top.connect(dbp.symbol_source(dbp.cell(2, 8, 2, 12), 3), blocks.null_sink(96)); top.run()"
    )
    run([*PYTHON, code])


def test_importing_wraps_only_three_methods():
    code = "from gnuradio import gr; kinds = gr.hier_block2, gr.top_block, gr.basic_block\n"
    code += "before = [dict(vars(each)) for each in kinds]; from gnuradio import dbp; dbp.station\n"
    code += "pairs = zip(kinds, before)\n"
    code += "print(*(n for k, b in pairs for n, m in vars(k).items() if b.get(n) is not m))"
    assert run([*PYTHON, code]).stdout.split() == ["connect", "msg_connect", "wait"]


def test_only_gnu_radios_public_interface_is_used():
    sources = (ROOT / "python").rglob("*.py")
    assert not [path for path in sources if re.search(r"\.detail\(|\._impl\b", path.read_text())]


def test_a_flowgraph_of_stock_blocks_is_left_as_it_was():
    top, source = gr.top_block(), blocks.null_source(8)
    before = dict(vars(top))
    top.connect(source, blocks.head(8, 10), blocks.null_sink(8))
    top.run()
    top.connect(source, sink := blocks.null_sink(8))
    top.disconnect(source, sink)
    gone, sink = weakref.ref(sink), None
    assert vars(top) == before and gone() is None


class Copy(gr.sync_block):
    def __init__(self):
        super().__init__("copy", [(np.complex64, 12)], [(np.complex64, 12)])

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def test_a_python_block_is_guarded_only_once_one_of_ours_joins():
    top, block = gr.top_block(), Copy()
    top.connect(block, blocks.null_sink(96))
    assert "start" not in vars(block) and "start" not in vars(top)
    block.work = lambda *_: 1 / 0
    del block
    (block,) = (each for each in members(top) if isinstance(each, Copy))
    top.connect(dbp.symbol_source(CELL), block)
    with pytest.raises(ZeroDivisionError):
        top.run()


@pytest.mark.parametrize(
    "make", [Copy, lambda: dbp.cluster_sum(CELL, "symbols", 1), lambda: blocks.copy(96)]
)
@pytest.mark.parametrize("how", ["disconnect", "disconnect_all", "while running"])
def test_a_disconnected_block_is_freed(make, how):
    top, source, sink = gr.top_block(), dbp.symbol_source(CELL), blocks.null_sink(96)
    top.connect(source, block := make(), sink)
    if how == "while running":
        top.start(), top.lock()
    top.disconnect_all() if how == "disconnect_all" else top.disconnect(source, block, sink)
    gone, block = weakref.ref(block), None
    gc.collect()
    if how == "while running":
        assert gone() is not None  # its thread runs until the unlock
        top.connect(source, sink)
        top.unlock(), top.stop(), top.wait()
        gc.collect()
    assert gone() is None


def test_a_subclass_may_call_gnu_radios_own_methods():
    class Mine(gr.top_block):
        def go(self):
            super().start()
            super().wait()

    top, block = Mine(), Copy()
    block.work = lambda *_: 1 / 0
    top.connect(dbp.symbol_source(CELL), block, blocks.null_sink(96))
    with pytest.raises(ZeroDivisionError):
        top.go()


def test_a_flowgraph_is_waited_for_by_one_thread_alone():
    stopped, waiters = threading.Event(), []
    top = SimpleNamespace(
        start=lambda: None,
        stop=stopped.set,
        wait=lambda: waiters.append(threading.get_ident()) or stopped.wait(),
    )
    with flowgraphs.started(top) as ended:
        pass
    assert ended.done() and len(waiters) == 1
