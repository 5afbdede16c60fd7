"""From a cluster's antenna samples to timed bursts for a radio."""

import math
import time
import warnings

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ...backends.native import NativeBackend
from ...backends.ofdm import FULL_SCALE
from ...bindings import _native
from ...model.cell import port
from ...model.frame import (
    Frame,
    bin_runs,
    dac_scale,
    require_no_beacon,
    require_room_for_burst,
    time_of,
)
from ...model.ports import sample_ports
from ...phy.timing import timing_of
from ..runtime.hierarchical import HierarchicalBlock
from ..runtime.slot_block import WITHHELD, SlotBlock
from .framer import waveform_port
from .time_tags import tag_burst, to_pmt

# isort: split
from gnuradio import fft


def warn_of_lateness() -> None:
    message = "dropping bursts that would be late; raise the frame's lead"
    warnings.warn(message, RuntimeWarning, stacklevel=1)


def warn_of_clipping() -> None:
    message = "clipping samples at full scale; raise the frame's back_off_db"
    warnings.warn(message, RuntimeWarning, stacklevel=1)


class ofdm_modulator(HierarchicalBlock):
    """Sends each slot as one timed burst, on one sample port for each of a cluster's antennas.

    All clusters scale alike, by the frame's back-off from the whole array's power. Samples beyond
    full scale are clipped and counted. Dropped slots send nothing. Bursts carry tx_time, tx_sob and
    tx_eob, so leave the USRP sink's length tag empty.
    """

    def __init__(
        self,
        frame: Frame,
        cluster: int | None,
        power: float = P.power.default,
        drop_late: bool = P.drop_late.default,
    ) -> None:
        mapper = _CarrierMapper(frame, cluster, P.power(power))
        self._bursts = _BurstMaker(frame, cluster, P.drop_late(drop_late))
        super().__init__(mapper.in_ports, self._bursts.out_ports)
        self.counters = self._bursts.counters
        self.connect(self, mapper, fft.fft_vcc(frame.fft_size, False, []), self._bursts)
        for index in range(len(self.out_ports)):
            self.connect((self._bursts, index), (self, index))

    def late(self) -> int:
        """Bursts that were dropped because they would have been late."""
        return self._bursts.late

    def clipped(self) -> int:
        """Samples that were clipped, not counting their copies in the prefix."""
        return self._bursts.clipped

    def peak(self) -> float:
        """The largest magnitude before clipping, where 1 is full scale."""
        return math.sqrt(self._bursts.peak_power)

    def antenna_powers(self) -> list[float]:
        """Each antenna's mean power within the bursts, where 1 is full scale."""
        return [float(total) / max(self.counters.slots, 1) for total in self._bursts.power_sums]


class _CarrierMapper(SlotBlock):
    def __init__(self, frame: Frame, cluster: int | None, power: float) -> None:
        x = port(frame.cell, "antennas", cluster)
        super().__init__(frame.cell, [x], [waveform_port(frame, x)])
        factors = frame.layout.scrambling * np.float32(
            dac_scale(frame, power) / math.sqrt(frame.fft_size)
        )
        self._kernels = NativeBackend()
        self._runs = bin_runs(frame, factors)

    def process(self, x: Array, out: Array) -> None:
        out.view(np.uint8).fill(0)
        x, out = x.reshape(-1, x.shape[2]), out.reshape(-1, out.shape[2])
        for used, bins, factors in self._runs:
            self._kernels.multiply(x[:, used], factors, out[:, bins])


class _BurstMaker(SlotBlock):
    def __init__(self, frame: Frame, cluster: int | None, drop_late: bool) -> None:
        cell = frame.cell
        require_room_for_burst(frame)
        require_no_beacon(frame, "only dbp.station sends")
        self._timing = timing_of(frame, frame.tx_advance)
        outputs = sample_ports(cell.size(cluster), self._timing.length(frame))
        super().__init__(cell, [waveform_port(frame, port(cell, "antennas", cluster))], outputs)
        self._frame, self._drop_late = frame, drop_late
        self.late = self.clipped = 0
        self.peak_power = 0.0
        self.power_sums = np.zeros(len(outputs))

    def _transform(self, arrays: list[Array], gap: int) -> int:
        frame, timing = self._frame, self._timing
        due, length = timing.due(frame, self.slot), timing.length(frame)
        if gap:
            self.counters.dropped += 1
            return WITHHELD
        if self._drop_late and due / frame.sample_rate < time.monotonic() + self._label.clock:
            if not self.late:
                warn_of_lateness()
            self.late += 1
            return WITHHELD
        waves, *ports = arrays
        waves = self._within_full_scale(waves)
        for antenna, samples in enumerate(ports):
            samples[: timing.before] = samples[length - timing.after :] = 0
            symbols = samples[timing.before : length - timing.after].reshape(len(waves), -1)
            symbols[:, frame.prefix :] = waves[:, antenna]
            symbols[:, : frame.prefix] = waves[:, antenna, frame.fft_size - frame.prefix :]
        tag_burst(
            self.gateway, 0, self._position * length, length, to_pmt(time_of(frame, due)), self.slot
        )
        return gap

    def _within_full_scale(self, waves: Array) -> Array:
        energies = np.empty(waves.shape[1])
        peak = _native.levels(waves, energies)
        if not (peak <= FULL_SCALE**2 and math.isfinite(sum(energies.tolist()))):
            over = ~(abs(waves) <= FULL_SCALE)
            if not self.clipped:
                warn_of_clipping()
            self.clipped += int(over.sum())
            waves = waves.copy()
            waves[over] = np.nan_to_num(FULL_SCALE * np.exp(1j * np.angle(waves[over])))
            _native.levels(waves, energies)
        self.peak_power = max(self.peak_power, peak)
        self.power_sums += energies / (len(waves) * waves.shape[2])
        return waves
