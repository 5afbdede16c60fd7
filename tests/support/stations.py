"""A station between vector sources and sinks, and the same from separate blocks."""

from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.adapters.radio.uhd import to_pmt
from gnuradio.dbp.model.frame import time_of

from .flowgraphs import feed, sink, tags_named
from .reference import gaussian


def rx_time(frame, offset, sample, fraction=0.0):
    seconds, rest = time_of(frame, sample)
    value = to_pmt((seconds, rest + fraction / frame.sample_rate))
    return gr.tag_utils.python_to_tag((offset, pmt.intern("rx_time"), value, pmt.PMT_F))


def inputs(frame, frames):
    """Noise serves as samples, since any samples are the pilots of some channel."""
    cell = frame.cell
    samples = gaussian(0, cell.antennas, frames * frame.length)
    return samples, gaussian(1, frames, cell.symbols, cell.users, cell.subcarriers)


def sources(samples, tags):
    """`tags` are by port."""
    source = blocks.vector_source_i if samples[0].dtype == np.int32 else blocks.vector_source_c
    return [source(each.tolist(), tags=tags.get(port, [])) for port, each in enumerate(samples)]


def run_to_sinks(top, block, antennas):
    kind = blocks.vector_sink_i if block.out_ports[0].dtype is np.int32 else blocks.vector_sink_c
    ends = [kind() for _ in range(antennas)]
    for port, end in enumerate(ends):
        top.connect((block, port), end)
    uplink = {}
    if len(block.out_ports) > antennas:
        band = block.out_ports[-1].shape[-1]
        uplink = {
            "estimates": sink(top, (block, antennas), band),
            "sinr": blocks.vector_sink_f(band),
        }
        top.connect((block, antennas + 1), uplink["sinr"])
    top.run()
    return SimpleNamespace(
        gaps=tags_named(uplink["sinr"], "dbp_gap") if uplink else None,
        **{
            name: np.reshape(end.data(), (-1, *stream.shape))
            for (name, end), stream in zip(uplink.items(), block.out_ports[antennas:], strict=True)
        },
        block=block,
        samples=np.array([end.data() for end in ends]),
        tags=[[tags_named(end, key) for key in ("tx_time", "tx_sob", "tx_eob")] for end in ends],
    )


def run_station(frame, samples, symbols, tags=None, **options):
    top = gr.top_block()
    block = dbp.station(frame, **{"drop_late": False, **options})
    feed(top, block, *sources(samples, tags or {}), symbols)
    return run_to_sinks(top, block, len(samples))


def run_separately(
    frame, samples, symbols, tags=None, gain=1.0, calibration=None, power=1.0, **options
):
    top, cell = gr.top_block(), frame.cell
    pilots = feed(top, dbp.ofdm_demodulator(frame, None, gain), *sources(samples, tags or {}))
    estimator = dbp.channel_estimator(
        cell,
        None,
        frame.pilots,
        frame.repeats,
        None,
        calibration,
        comb_symbols=frame.comb_symbols,
        carriers=frame.carriers,
    )
    x = feed(top, dbp.precoder(cell, power=power, **options), feed(top, estimator, pilots), symbols)
    return run_to_sinks(
        top, feed(top, dbp.ofdm_modulator(frame, None, power, False), x), len(samples)
    )
