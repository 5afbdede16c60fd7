"""Runs a link's flowgraph, and sums up what happened."""

import resource
import statistics
import time
from concurrent.futures import wait
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..._progress import progress_bar
from ...adapters.runtime.flowgraphs import started
from ...backends.choice import gpu_absence, own_device
from ...comm.network import Network
from ...model.cell import constellation_of, port
from ...model.partition import antenna_slices
from .flowgraph import LinkGraph
from .recorder import Recorder, UplinkRecorder
from .run_options import RunOptions

_MAY_DIFFER_BY_RANK = ("backend", "device", "channel", "stall_limit", "slots_per_call")
_WITHOUT_A_FILE = {"channel_scale": 1.0} | dict.fromkeys(
    ("padding_rows", "blocked_rows", "null_subcarriers", "short_slots"), 0
)


class LinkRun:
    """Making one raises ValueError for bad input; `run` raises RuntimeError for any failure."""

    def __init__(self, options: RunOptions, output: Path | None = None) -> None:
        network = None
        if options.transport != "local":
            network = Network(options.transport, options.stall_limit, options.device)
            shared = {k: v for k, v in asdict(options).items() if k not in _MAY_DIFFER_BY_RANK}
            names = [options.channel] if isinstance(options.channel, str) else options.channel
            network.job.agree({**shared, "channel": [Path(each).name for each in names]})
        self.graph = LinkGraph(options, network)
        self.is_root = network is None or network.rank == 0
        self._recorder = output and (UplinkRecorder if options.uplink else Recorder)(
            self.graph, output
        )

    def run(self) -> dict[str, Any]:
        graph = self.graph
        began = time.monotonic()
        try:
            self._stream()
        except Exception as error:
            notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
            raise RuntimeError(f"{error or type(error).__name__}{notes}") from error
        seconds = time.monotonic() - began
        if self._recorder:
            self._recorder.save()
        own = self._rank_report()
        ranks = graph.network.job.gather(own, "the ranks' reports") if graph.network else [own]
        return self._summary(ranks, seconds) if self.is_root else {}

    def _stream(self) -> None:
        graph = self.graph
        bar = progress_bar(
            graph.options.method, "slot", total=graph.options.slots, shown=self.is_root
        )
        with bar, started(graph.top) as finished:
            while not wait([finished], timeout=0.1).done:
                bar.update(graph.meter.counters.slots + graph.meter.counters.dropped - bar.n)
                if graph.radio:
                    graph.radio.check()
        finished.result()

    def _rank_report(self) -> dict[str, Any]:
        graph = self.graph
        counters = [block.counters for block in graph.precoder.blocks]
        simulated = [block.counters for block in graph.air.blocks + graph.probe.blocks]
        return {
            "compute_s": sum(each.seconds for each in counters),
            "simulation_s": sum(each.seconds for each in simulated),
            "wait_s": graph.network.job.waited_seconds if graph.network else 0.0,
            "latency_ms": 1e3
            * sum(statistics.median(each.recent_seconds or [0]) for each in counters),
            "peak_memory_bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024,
            "blanked": max(each.blanked for each in counters),
            "powers": [power for meter in graph.power_meters for power in meter.antenna_powers()],
            "dac": graph.radio.report() if graph.radio else None,
        }

    def _summary(self, ranks: list[dict[str, Any]], seconds: float) -> dict[str, Any]:
        graph, cell, options, meter = (
            self.graph,
            self.graph.cell,
            self.graph.options,
            self.graph.meter,
        )
        powers = np.concatenate([rank.pop("powers") for rank in ranks])
        sent = {
            "tx_power": float(powers.sum()),
            "cluster_power": [float(powers[own].sum()) for own in antenna_slices(cell.sizes)],
            "max_antenna_power": float(powers.max(initial=0)),
        }
        dacs = [rank.pop("dac") for rank in ranks]
        latency_ms = max(rank.pop("latency_ms") for rank in ranks)
        blanked = max(rank.pop("blanked") for rank in ranks)
        bits_per_slot = cell.symbols * cell.users * cell.subcarriers * constellation_of(cell).bits
        centralized = port(cell, "estimate").slot_bytes + port(cell, "antennas").slot_bytes
        payload, headers = graph.bytes_per_slot()
        air = graph.air.bytes_per_slot()[0] + graph.probe.bytes_per_slot()[0]
        air += graph.radio.air_bytes_per_slot() if graph.radio else 0
        on_cpu = options.backend == "auto" and not graph.backend.on_device
        return {
            "method": options.method,
            "direction": options.direction,
            "users": cell.users,
            "antennas": cell.antennas,
            "clusters": list(cell.sizes),
            "subcarriers": cell.subcarriers,
            "symbols": cell.symbols,
            "modulation": cell.modulation,
            "snr_db": options.snr,
            "channel": options.channel,
            **_WITHOUT_A_FILE | graph.channel.report(),
            "channels_used": None
            if graph.radio
            else len(set(map(graph.channel.identity, range(options.slots)))),
            "backend": graph.backend.name,
            "no_gpu_reason": (gpu_absence(own_device(cell.device)) or "it failed its self-test")
            if on_cpu
            else None,
            "transport": options.transport,
            "slots": meter.counters.slots,
            "dropped_slots": options.slots - meter.counters.slots,
            "blanked_subcarriers": blanked,
            "bits": meter.bits(),
            "ber": meter.ber(),
            "evm_db": meter.evm_db(),
            "predicted_evm_db": graph.sinr_meter.evm_db() if graph.sinr_meter else None,
            **graph.rate_meter.tally.summary(),
            **(dict.fromkeys(sent) if options.uplink else sent),
            "latency_ms": latency_ms,
            "throughput_bps": 1e3 * bits_per_slot / latency_ms,
            "elapsed_s": seconds,
            "interconnect_bytes_per_slot": payload,
            "header_bytes_per_slot": headers,
            "centralized_bytes_per_slot": centralized,
            "air_bytes_per_slot": air,
            "ranks": ranks,
            "radio": self._radio_summary(dacs),
        }

    def _radio_summary(self, dacs: list[dict[str, Any]]) -> dict[str, Any] | None:
        if self.graph.radio is None:
            return None
        powers = np.concatenate([dac["powers"] for dac in dacs])
        status = self.graph.radio.station.status()
        with np.errstate(all="ignore"):
            return {
                "kind": self.graph.options.radio,
                "latency": status["latency"],
                "calibration_residual_db": status["calibration_residual_db"],
                "sample_rate": self.graph.radio.frame.sample_rate,
                "calibrated": self.graph.options.calibration,
                "clipped_samples": sum(dac["clipped"] for dac in dacs),
                "papr_db": float(
                    10 * np.log10(max(dac["peak"] for dac in dacs) ** 2 / powers.mean())
                ),
                "hottest_antenna": int(powers.argmax()),
                "hottest_antenna_dbfs": float(10 * np.log10(powers.max())),
            }
