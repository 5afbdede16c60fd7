"""The station between emulated radios."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..._memory import Array
from ...backends.native import NativeBackend
from ...blocks.cell import port
from ...precoding.power_limits import antenna_powers
from ...precoding.settings import Settings
from ...radio.frame import tdd_frame
from ...simulation.emulated_ports import emulated_sink, emulated_source
from ...simulation.emulator import emulated_radio
from ...station.block import station
from ...station.fabric import Fabric, Output
from ...station.ranks import RankPeers
from ...transport.exchange import HEADER_BYTES
from ...transport.network import Network
from .run_options import RunOptions


class Tap:
    """Sees the station's x and β, which are on no stream, as a power meter would."""

    def __init__(self, antennas: int) -> None:
        self._kernels, self._sums, self._slots = NativeBackend(), np.zeros(antennas), 0
        self.kept: dict[int, Array] | None = None
        self.betas: dict[int, Array] = {}

    def __call__(self, slot: int, x: Array, beta: Array | None) -> None:
        self._sums += antenna_powers(self._kernels, x)[:, 0]
        self._slots += 1
        if self.kept is not None:
            self.kept[slot] = x.copy()
            if beta is not None:
                self.betas[slot] = beta.copy()

    def antenna_powers(self) -> list[float]:
        return (self._sums / max(self._slots, 1)).tolist()


class RadioLoop:
    def __init__(
        self, air: Fabric, options: RunOptions, settings: Settings, network: Network | None
    ) -> None:
        self._air, self._options, self._settings = air, options, settings
        self.frame = tdd_frame(
            air.cell,
            options.preset,
            back_off_db=options.back_off_db,
            pilots=options.pilots,
            comb_symbols=options.comb_symbols,
        )
        self._radio = emulated_radio(self.frame, options.pilot_noise_var(options.snr), options.seed)
        own = {k: v for k, v in asdict(settings).items() if k not in ("symbol_energy", "group")}
        self.station = station(
            self.frame,
            calibration=self._radio.calibrate() if options.calibration else None,
            drop_late=False,  # the emulated radio waits for its bursts
            network=network,
            gain=self._radio.gain,
            **own,
        )
        self.tap = self.station.core.precoder.observer = Tap(len(self.station.out_ports))

    def wire(self, precoder: Fabric, symbols: Output) -> Output:
        """Returns what the users receive, without their noise."""
        clusters, cell = self.station.core.clusters, self.frame.cell
        sources = [self._air.add(self._source(cluster)) for cluster in clusters]
        heard = [(each, index) for each in sources for index in range(len(each.out_ports))]
        precoder.add(self.station, *heard, symbols)
        sent = ((self.station, index) for index in range(len(heard)))
        parts = [
            self._air.add(
                emulated_sink(self._radio, cluster),
                *(next(sent) for _ in range(cell.size(cluster))),
            )
            for cluster in clusters
        ]
        return self._air.reduce("received", parts)

    def report(self) -> dict[str, Any]:
        levels = self.station.core.transmitter.levels
        peak, powers = levels.peak_and_mean_powers()
        return {"clipped": levels.clipped_samples, "peak": peak**0.5, "powers": powers}

    def bytes_per_slot(self) -> tuple[int, int]:
        """Payload and headers: as handed to the network, or as they would be without one."""
        peers, slots = self.station.core.peers, max(self.station.sent(), 1)
        if isinstance(peers, RankPeers):
            return (
                sum(each.payload_bytes for each in peers.exchanges) // slots,
                sum(each.header_bytes for each in peers.exchanges) // slots,
            )
        settings = self._settings
        crossings = {
            "pd-wf": ["gram", "whitened"],
            "fd-wf": ["labels", *["gains"] * 2 * settings.weighted],
            "mrt": ["labels", "energy", "energy"],
            "admm": ["labels", *["consensus"] * 2 * (settings.iterations - 1), "power", "power"],
        }.get(settings.method, [])
        crossings += ["load"] * 2 * (settings.limited and bool(crossings))
        payload = sum(port(self.frame.cell, kind).slot_bytes for kind in crossings)
        return payload, HEADER_BYTES * len(crossings)

    def _source(self, cluster: int) -> emulated_source:
        options, length, overflows = self._options, self.frame.length, []
        if options.overflow is not None and cluster == len(self.frame.cell.sizes) - 1:
            overflows = [(options.overflow * length + 1, length // 2)]
        return emulated_source(self._radio, cluster, options.slots, overflows)
