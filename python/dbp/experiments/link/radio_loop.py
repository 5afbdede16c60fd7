"""The part of a link that goes through OFDM and the emulated radio."""

from typing import Any

from ...radio.demodulator import ofdm_demodulator
from ...radio.frame import tdd_frame
from ...radio.modulator import ofdm_modulator
from ...simulation.emulated_ports import emulated_sink, emulated_source
from ...simulation.emulator import emulated_radio
from ...station.fabric import Fabric, Output
from .run_options import RunOptions


class RadioLoop:
    def __init__(self, fabric: Fabric, options: RunOptions) -> None:
        self._fabric, self._options, cell = fabric, options, fabric.cell
        self.frame = tdd_frame(cell, options.preset, back_off_db=options.back_off_db)
        self._radio = emulated_radio(self.frame, options.pilot_noise_var(options.snr), options.seed)
        self.calibration = self._radio.calibrate() if options.calibration else None
        self._modulators: list[Any] = []

    def pilots(self, cluster: int | None) -> Output:
        options, cell, length = self._options, self._fabric.cell, self.frame.length
        overflows = []
        if options.overflow is not None and cluster in (None, len(cell.sizes) - 1):
            overflows = [(options.overflow * length + 1, length // 2)]
        source = self._fabric.add(emulated_source(self._radio, cluster, options.slots, overflows))
        demodulator = ofdm_demodulator(self.frame, cluster, self._radio.gain)
        return self._fabric.add(demodulator, *self._ports(source, cluster))

    def send(self, cluster: int | None, x: Output) -> Output:
        # The emulated radio waits for its bursts, so none is ever late.
        modulator = self._fabric.add(ofdm_modulator(self.frame, cluster, drop_late=False), x)
        self._modulators.append(modulator)
        return self._fabric.add(
            emulated_sink(self._radio, cluster), *self._ports(modulator, cluster)
        )

    def report(self) -> dict[str, Any]:
        return {
            "clipped": sum(each.clipped() for each in self._modulators),
            "peak": max(each.peak() for each in self._modulators),
            "powers": [power for each in self._modulators for power in each.antenna_powers()],
        }

    def _ports(self, block: Any, cluster: int | None) -> list[Output]:
        return [(block, index) for index in range(self._fabric.cell.size(cluster))]
