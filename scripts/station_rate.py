"""Measures the sample rate that a base station's flowgraph sustains on this machine.

Emulated samples and symbols are replayed from memory through demodulators, estimators, the PD
precoder and modulators, into null sinks. Run it with .venv/bin/python.
"""

import argparse
import time
from collections.abc import Sequence

from gnuradio import blocks, dbp, gr
from gnuradio.dbp._random import Draw, gaussian
from gnuradio.dbp.blocks.cell import port
from gnuradio.dbp.experiments.benchmark.flowgraphs import Replay
from gnuradio.dbp.precoding.settings import Settings
from gnuradio.dbp.station.fabric import Fabric
from gnuradio.dbp.station.topologies import Topology

_WARM_UP_SECONDS, _SECONDS = 1, 3


def sustained_rate(frame: dbp.tdd_frame, clusters: Sequence[int | None]) -> float:
    cell, top = frame.cell, gr.top_block()
    fabric, radio = Fabric(top, cell, None), dbp.emulated_radio(frame)
    samples = iter(radio.air.uplink(0, slice(0, cell.antennas)))
    estimates, calibration = {}, radio.calibrate()
    for cluster in clusters:
        sources = [
            blocks.vector_source_c(next(samples).tolist(), True) for _ in range(cell.size(cluster))
        ]
        pilots = fabric.add(dbp.ofdm_demodulator(frame, cluster, radio.gain), *sources)
        estimates[cluster] = fabric.add(
            dbp.channel_estimator(cell, cluster, calibration=calibration), pilots
        )
    stream = port(cell, "symbols")
    symbols = Replay(cell, stream, [gaussian(0, Draw.SYMBOLS, stream.shape, 0)], 0)
    for cluster, x in Topology(fabric, Settings(), estimates, symbols).wire().items():
        modulator = fabric.add(dbp.ofdm_modulator(frame, cluster, drop_late=False), x)
        fabric.add(
            blocks.null_sink(gr.sizeof_gr_complex),
            *((modulator, index) for index in range(cell.size(cluster))),
        )
    top.start()
    try:
        time.sleep(_WARM_UP_SECONDS)
        before, started = modulator.counters.slots, time.monotonic()
        time.sleep(_SECONDS)
        return float(
            (modulator.counters.slots - before) * frame.length / (time.monotonic() - started)
        )
    finally:
        top.stop()
        top.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {
        "users": 2,
        "antennas": 8,
        "clusters": 2,
        "symbols": 7,
        "slots-per-call": 16,
    }.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    options = vars(parser.parse_args())
    print("subcarriers  MS/s needed  per cluster  whole array")
    for subcarriers in (72, 180, 300, 600, 1200):
        frame = dbp.tdd_frame(dbp.cell(subcarriers=subcarriers, **options))
        rates = [
            sustained_rate(frame, clusters) for clusters in (range(options["clusters"]), [None])
        ]
        print(f"{subcarriers:11}", *(f"{rate / 1e6:12.2f}" for rate in (frame.sample_rate, *rates)))


if __name__ == "__main__":
    main()
