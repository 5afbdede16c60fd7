"""The station between emulated radios."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..._memory import Array
from ...adapters.clusters.fabric import Fabric, Output
from ...adapters.radio.station import station
from ...adapters.simulation.emulated_ports import emulated_sink, emulated_source
from ...algorithms.precoding.power_limits import antenna_powers
from ...algorithms.traffic import count_slot
from ...backends.native import NativeBackend
from ...comm.communicator import ALONE
from ...comm.network import Network
from ...model.frame import tdd_frame
from ...model.settings import Settings
from ...simulation.radios.kind_radio import emulated_radio
from .run_options import RunOptions

_FRAME_OPTIONS = ("preset", "back_off_db", "pilots", "comb_symbols", "guard")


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
    """On the kind radio, which is calibrated beforehand and tells the station its level."""

    def __init__(
        self,
        air: Fabric,
        options: RunOptions,
        settings: Settings,
        network: Network | None,
        beacon: bool = False,
    ) -> None:
        self._air, self._options, self._settings, self._network = air, options, settings, network
        layout = {key: getattr(options, key) for key in _FRAME_OPTIONS}
        self.frame = tdd_frame(
            air.cell, beacon=beacon, uplink_symbols=air.cell.symbols * options.uplink, **layout
        )
        own = {k: v for k, v in asdict(settings).items() if k not in ("symbol_energy", "group")}
        # The emulated radios wait for their bursts.
        self.station = station(
            self.frame, drop_late=False, network=network, **own | self._make_radio()
        )
        self.tap = self.station.engine.pipeline.precoder.observer = Tap(
            len(self.station.in_ports) - 1
        )

    def wire(self, precoder: Fabric, symbols: Output) -> tuple[Output, Output]:
        """Returns what the users receive without their noise, and the symbols for a meter."""
        return self._air.reduce(self.wire_radios(precoder, symbols)), symbols

    def air_bytes_per_slot(self) -> int:
        """What the radios themselves exchange between ranks."""
        return 0

    def check(self) -> None:
        """Raises if the run would wait for ever."""

    def _make_radio(self) -> dict[str, Any]:
        """Returns what the station is told of it."""
        options = self._options
        self.radio: Any = emulated_radio(
            self.frame, options.pilot_noise_var(self.frame.cell, options.snr), options.seed
        )
        calibration = self.radio.calibrate() if options.calibration else None
        return {"calibration": calibration, "gain": self.radio.gain}

    def _make_ports(self, cluster: int, overflows: list[Any]) -> tuple[Any, Any]:
        source = emulated_source(self.radio, cluster, self._options.slots, overflows)
        return source, emulated_sink(self.radio, cluster)

    def wire_radios(self, precoder: Fabric, symbols: Output) -> list[Any]:
        """Returns the sinks."""
        radios = [
            self._make_ports(each, self._overflows(each))
            for each in self.station.engine.fronthaul.own.clusters
        ]
        sources = [self._air.add(source) for source, _ in radios]
        heard = [(each, index) for each in sources for index in range(len(each.out_ports))]
        precoder.add(self.station, *heard, symbols)
        sent = ((self.station, index) for index in range(len(heard)))
        return [self._air.add(sink, *(next(sent) for _ in sink.in_ports)) for _, sink in radios]

    def report(self) -> dict[str, Any]:
        levels = self.station.engine.pipeline.transmitter.levels
        peak, powers = levels.peak_and_mean_powers()
        return {"clipped": levels.clipped_samples, "peak": peak**0.5, "powers": powers}

    def bytes_per_slot(self) -> tuple[int, int]:
        """Payload and headers: as handed to the network, or as they would be without one."""
        comm, slots = self.station.engine.fronthaul.data, max(self.station.sent(), 1)
        if comm is ALONE:
            comm = count_slot(self.frame.cell, self._settings, True, self.frame.uplink_symbols)
            slots = 1
        elif uplink := self.station.core.uplink:
            slots = max(slots, uplink.slot + 1)
        return comm.traffic.bytes // slots, comm.header_bytes // slots

    def _overflows(self, cluster: int) -> list[Any]:
        frame, length = self._options.overflow, self.frame.length
        last = cluster == len(self.frame.cell.sizes) - 1
        return [(frame * length + 1, length // 2)] if frame is not None and last else []
