"""From a radio's samples to a cluster's pilots."""

import math

import numpy as np

from ..._memory import Array
from ..._parameters import P
from ...backends.native import NativeBackend
from ...model.cell import port
from ...model.frame import Frame, bin_runs, delay_ramp
from ...phy.timing import early_start
from ..runtime.hierarchical import HierarchicalBlock
from ..runtime.slot_block import SlotBlock
from .framer import Framer, waveform_port

# isort: split
from gnuradio import fft


class ofdm_demodulator(HierarchicalBlock):
    """Takes one sample port for each of a cluster's antennas, and gives each frame's pilots.

    Frames are found from rx_time tags, or without tags by counting samples. After an overflow it
    goes on with the next whole frame, and marks the slots between as dropped. The FFT is unitary.
    """

    def __init__(self, frame: Frame, cluster: int | None, gain: float = P.gain.default) -> None:
        framer, picker = Framer(frame, cluster), _CarrierPicker(frame, cluster, P.gain(gain))
        super().__init__(framer.in_ports, picker.out_ports)
        self.counters = framer.counters
        for index in range(len(self.in_ports)):
            self.connect((self, index), (framer, index))
        self.connect(framer, fft.fft_vcc(frame.fft_size, True, []), picker, self)


class _CarrierPicker(SlotBlock):
    def __init__(self, frame: Frame, cluster: int | None, gain: float) -> None:
        out = port(frame.cell, "pilots", cluster, frame.layout.pilots.symbols)
        super().__init__(frame.cell, [waveform_port(frame, out)], [out])
        self._kernels = NativeBackend()
        factors = frame.layout.scrambling.conj() * np.float32(gain / math.sqrt(frame.fft_size))
        factors *= delay_ramp(frame, -early_start(frame, frame.tx_advance))
        self._runs = bin_runs(frame, factors)

    def process(self, spectra: Array, out: Array) -> None:
        spectra, out = spectra.reshape(-1, spectra.shape[2]), out.reshape(-1, out.shape[2])
        for used, bins, factors in self._runs:
            self._kernels.multiply(spectra[:, bins], factors, out[:, used])
