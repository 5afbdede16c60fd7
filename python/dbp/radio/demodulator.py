"""From a radio's samples to a cluster's pilots."""

import math

import numpy as np

from .._memory import Array
from .._parameters import P
from ..backends.native import NativeBackend
from ..blocks.cell import port
from ..blocks.slot_block import SlotBlock
from ..blocks.supervision import gr
from .frame import Frame, bin_runs
from .framer import Framer, waveform_port

# isort: split
from gnuradio import fft


class ofdm_demodulator(gr.hier_block2):
    """Takes one sample port for each of a cluster's antennas, and gives each frame's pilots.

    Frames are found from rx_time tags, or without tags by counting samples. After an overflow it
    goes on with the next whole frame, and marks the slots between as dropped. The FFT is unitary.
    """

    def __init__(self, frame: Frame, cluster: int | None, gain: float = P.gain.default) -> None:
        framer, picker = Framer(frame, cluster), _CarrierPicker(frame, cluster, P.gain(gain))
        self.in_ports, self.out_ports = framer.in_ports, picker.out_ports
        ports = len(self.in_ports)
        outputs = gr.io_signature(1, 1, self.out_ports[0].row_bytes)
        super().__init__(
            "dbp_ofdm_demodulator", gr.io_signature(ports, ports, gr.sizeof_gr_complex), outputs
        )
        self.counters = framer.counters
        for index in range(ports):
            self.connect((self, index), (framer, index))
        self.connect(framer, fft.fft_vcc(frame.fft_size, True, []), picker, self)


class _CarrierPicker(SlotBlock):
    def __init__(self, frame: Frame, cluster: int | None, gain: float) -> None:
        out = port(frame.cell, "pilots", cluster, frame.repeats)
        super().__init__(frame.cell, [waveform_port(frame, out)], [out])
        self._kernels = NativeBackend()
        self._runs = bin_runs(
            frame, frame.layout.scrambling.conj() * np.float32(gain / math.sqrt(frame.fft_size))
        )

    def process(self, spectra: Array, out: Array) -> None:
        spectra, out = spectra.reshape(-1, spectra.shape[2]), out.reshape(-1, out.shape[2])
        for used, bins, factors in self._runs:
            self._kernels.multiply(spectra[:, bins], factors, out[:, used])
