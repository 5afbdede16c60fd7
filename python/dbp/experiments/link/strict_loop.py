"""The station between strict radios, of which it is told nothing."""

from typing import Any

from ...adapters.clusters.fabric import Fabric, Output
from ...adapters.simulation.sources import symbol_source
from ...adapters.simulation.strict_radio import strict_radio
from ...adapters.simulation.strict_sink import strict_sink
from ...adapters.simulation.strict_source import strict_source
from ...adapters.simulation.strict_users import strict_users
from ...phy.timing import timing_of
from .radio_loop import RadioLoop

_OFF_THE_GRID = 0.4  # samples


class StrictLoop(RadioLoop):
    def wire(self, precoder: Fabric, symbols: Output) -> tuple[Output, Output]:
        again = symbol_source(self.frame.cell, 0, self._options.seed, self._network)
        return self._wire_users(precoder, symbols), self._air.add(again)

    def wire_uplink(self, precoder: Fabric) -> tuple[Output, Output]:
        """Returns the estimates and the SINRs. The downlink runs too, but is not measured."""
        cell, first = self.frame.cell, len(self.station.in_ports) - 1
        symbols = self._air.add(symbol_source(cell, 0, self._options.seed, self._network))
        self._air.discard(self._wire_users(precoder, symbols))
        return (self.station, first), (self.station, first + 1)

    def wire_radios(self, precoder: Fabric, symbols: Output) -> list[Any]:
        for sink in (sinks := super().wire_radios(precoder, symbols)):
            self._air.connect_messages(sink, self.station, "async_msgs")
        return sinks

    def _wire_users(self, precoder: Fabric, symbols: Output) -> Any:
        self.wire_radios(precoder, symbols)
        return self._air.add(strict_users(self.radio))

    def air_bytes_per_slot(self) -> int:
        return self.radio.air.comm.traffic.bytes // max(self.station.sent(), 1)

    def check(self) -> None:
        calibrator = self.station.engine.calibrator
        if calibrator and calibrator.refusals and not calibrator.solution:
            raise RuntimeError(f"the station could not calibrate: {calibrator.problem}")

    def _make_radio(self) -> dict[str, Any]:
        options, noise_var = (
            self._options,
            self._options.pilot_noise_var(self.frame.cell, self._options.snr),
        )
        self.radio = strict_radio(
            self.frame,
            noise_var,
            options.seed,
            self._network,
            latency=options.latency,
            doppler=options.doppler,
        )
        timing_of(self.frame, self.radio.latency)  # so that a short guard counts as bad input
        return {"calibration": "auto" if options.calibration else None, "noise_var": None}

    def _make_ports(self, cluster: int, overflows: list[Any]) -> tuple[Any, Any]:
        gaps = [(first, count + _OFF_THE_GRID) for first, count in overflows]
        return strict_source(self.radio, cluster, gaps), strict_sink(self.radio, cluster)
