"""A station on strict radios, with each slot's EVM."""

import math
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.comm.ranks import own_partition

from .flowgraphs import feed


class Errors(dbp.slot_block):
    def __init__(self, cell):
        super().__init__(cell, inputs=["symbols", "estimates"], outputs=[])
        self.evm = {}

    def process(self, sent, found):
        self.evm[self.slot] = 10 * math.log10((abs(sent - found)[1:] ** 2).mean())


def frame_of(users=2, antennas=8, clusters=2, subcarriers=72, group=1, **options):
    cell = dbp.cell(users, antennas, clusters, subcarriers, modulation="16qam", group=group)
    return dbp.tdd_frame(cell, **options)


def wire(frame, slots=30, snr=30, station=(), sources=(), sinks=(), network=None, **radio):
    """`sources` and `sinks` hold options by cluster."""
    cell, top, noise_var = frame.cell, gr.top_block(), 10 ** (-snr / 10)
    air = dbp.strict_radio(frame, noise_var, network=network, **radio)
    options = {"calibration": "auto", "drop_late": False, **dict(station)}
    block, port = dbp.station(frame, network=network, **options), 0
    link = SimpleNamespace(top=top, air=air, station=block, sources=[], sinks=[])
    for cluster in own_partition(cell, network).clusters:
        link.sources.append(dbp.strict_source(air, cluster, **dict(sources).get(cluster, {})))
        link.sinks.append(dbp.strict_sink(air, cluster, **dict(sinks).get(cluster, {})))
        for antenna in range(cell.size(cluster)):
            top.connect((link.sources[-1], antenna), (block, port), (link.sinks[-1], antenna))
            port += 1
        top.msg_connect(link.sinks[-1], "async_msgs", block, "async_msgs")
    top.connect(dbp.symbol_source(cell, slots), (block, port))
    link.users, link.errors = dbp.strict_users(air), Errors(cell)
    noise = feed(top, dbp.user_noise(cell, noise_var), link.users)
    users = feed(top, dbp.user_receivers(cell, frame), noise)
    feed(top, link.errors, dbp.symbol_source(cell), users)
    top.connect((users, 1), blocks.null_sink(cell.subcarriers))
    link.messages = blocks.message_debug()
    top.msg_connect(block, "status", link.messages, "store")
    return link


@contextmanager
def running(link):
    link.top.start()
    try:
        yield
    finally:
        link.top.stop()
        link.top.wait()


def run_link(frame, **options):
    link = wire(frame, **options)
    link.top.run()
    link.evm = np.array(list(link.errors.evm.values()))
    link.statuses = [
        pmt.to_python(link.messages.get_message(n)) for n in range(link.messages.num_messages())
    ]
    return link


def flawless_evm(frame, **options):
    """The median, for the same channel on radios that need no calibration."""
    return np.median(run_link(frame, station={"calibration": None}, without="all", **options).evm)
