"""The adaptive link in flowgraphs: over MPI, and on an emulated GPU."""

import sys

import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.comm.ranks import own_partition
from support.commands import MPIRUN, ROOT, needs_mpi, run, wait_until
from support.emulation import emulated_gpus
from support.flowgraphs import feed
from support.packet_link import add_user, post, store, stored

PACKETS = [bytes([n]) * 100 for n in range(20)]


def carry(network=None, backend="native", **options):
    """The users are at rank 0, and user 1 walks."""
    cell = dbp.cell(2, 8, 2, 72, backend=backend)
    frame, top = dbp.tdd_frame(cell, beacon=True, uplink_symbols=7), gr.top_block()
    air = dbp.strict_radio(frame, 1e-3, network=network, latency=57, seconds=0.6, **options)
    station, port = dbp.station(frame, calibration="auto", drop_late=False, network=network), 0
    for cluster in own_partition(cell, network).clusters:
        rx, tx = dbp.strict_source(air, cluster), dbp.strict_sink(air, cluster)
        for antenna in range(4):
            top.connect((rx, antenna), (station, port), (tx, antenna))
            port += 1
    if network and network.rank:
        top.connect(blocks.null_source(8 * 72), (station, port), blocks.null_sink(8 * 72))
        top.connect((station, port + 1), blocks.null_sink(4 * 72))
        return top.run()
    top.connect(down := dbp.packet_encoder(frame, link="adaptive"), (station, port))
    up = feed(top, dbp.packet_decoder(frame, link="adaptive"), (station, port), (station, port + 1))
    heard = []
    for index in range(2):
        encoder, decoder = (
            each(frame, index, link="adaptive") for each in (dbp.packet_encoder, dbp.packet_decoder)
        )
        user = add_user(top, air, index, encoder, 57)
        heard += [store(top, feed(top, decoder, (user, 1), (user, 2)), "out")]
        heard += [store(top, up, f"out{index}")]
        for each in PACKETS:
            post(down, f"in{index}", each), post(encoder, "in", each)
    top.start()
    wait_until(
        lambda: all(each.num_messages() == len(PACKETS) for each in heard)
        and air.air.head > 0.3 * frame.sample_rate,
        50,
    )
    top.stop(), top.wait()
    assert all(stored(each) == PACKETS for each in heard)
    return station.engine.pipeline


@needs_mpi
def test_over_mpi():
    code = "from test_adaptive_flowgraph import *; carry(dbp.network(), doppler=[0, 8])"
    run(MPIRUN, "-n 2", [sys.executable, "-c", code], cwd=ROOT / "tests", timeout=60)


@pytest.mark.long
def test_on_an_emulated_gpu():
    with emulated_gpus():
        pipeline = carry(backend="cupy", doppler=[8, 0], path_losses=[0, 20])
    assert pipeline.predicting and pipeline.adaptation.faint.windows
