"""The base station as one block."""

import math
import threading
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks

from ..._parameters import P
from ...comm.network import Network
from ...engine.tuning import Tuning
from ...files.calibration_file import coefficients_of
from ...model.cell import port
from ...model.frame import Frame, checked_frame
from ...model.own_function import Method, is_decentralized, is_own
from ...model.ports import sample_ports
from ...model.sample_formats import sample_type_of
from ...model.settings import Settings
from ...phy.spectrum import quiet_bins
from ..runtime.hierarchical import HierarchicalBlock
from .engines import make_engine
from .host_core import HostCore
from .station_core import FIRST_PORT, StationCore


class station(HierarchicalBlock):
    """The whole base station: antenna samples and the users' symbols in, timed bursts out.

    It finds each frame's pilots from rx_time tags, estimates the channel, precodes a slot of
    symbols and sends it the frame's lead later. A frame is sent by all clusters in use, or by none.
    Each cluster has its own radios, so tags are read and written on each cluster's first port.

    If the frame has uplink symbols, the last two outputs give the users' symbols and their SINRs,
    one slot for each frame, by the equaliser that is the precoder's twin.

    If it has a beacon, users may come and go, and an absent one gets no power.

    With a noise variance of None it measures the noise and the level itself, and needs no gain.
    With the calibration 'auto' it measures the radios' latency and calibrates over the air, twice a
    second and on any message at calibrate. The symbols wait until it has. Connect each sink's
    async_msgs. The status port tells of levels, users, the calibration and the counts each second.

    With a network, the ports are those of this rank's clusters, and rank 0's symbols are sent.
    With zmq it stays on the air when a host fails, as it does when a cluster's radio stops.
    Read sent(), late(), lost() and clipped() at any time, for instance with a Function Probe.

    Args:
        noise_var: The noise variance N0, for a channel that `gain` brings to unit power. With None
            the station measures both.
    """

    def __init__(
        self,
        frame: Frame,
        method: Method = P.method.default,
        noise_var: float | None = None,
        calibration: Any = None,
        drop_late: bool = P.drop_late.default,
        network: Network | None = None,
        *,
        gain: float = P.gain.default,
        power: float = P.power.default,
        tau: float | None = P.tau.default,
        iterations: int = P.iterations.default,
        delta: float = P.delta.default,
        gamma: float = P.gamma.default,
        weighting: str = P.weighting.default,
        shares: str | Sequence[float] = P.shares.default,
        cluster_limit: float | None = P.cluster_limit.default,
        antenna_limit: float | None = P.antenna_limit.default,
        error_var: float = P.error_var.default,
        allocation: str | Sequence[float] = P.allocation.default,
        compression: int = P.compression.default,
        sample_format: str = P.sample_format.default,
    ) -> None:
        if not isinstance(network, Network | None):
            raise ValueError(f"network is {network!r} but must be a dbp.network or None")
        cell = checked_frame(frame).cell
        settings = Settings(
            method=_checked_for(network, method),
            power=power,
            symbol_energy=cell.symbol_energy,
            tau=tau,
            iterations=iterations,
            delta=delta,
            gamma=gamma,
            weighting=weighting,
            group=cell.group,
            shares=shares,
            cluster_limit=cluster_limit,
            antenna_limit=antenna_limit,
            error_var=error_var,
            allocation=allocation,
            compression=compression,
        )
        settings.check_fit(cell.users, cell.sizes)
        self._frame, self._network, self._setting = frame, network, threading.Lock()
        tuning = self._with_noise(Tuning(settings, False), noise_var)
        automatic, fixed = calibration == "auto", calibration not in (None, "", "auto")
        coefficients = coefficients_of(calibration, cell) if fixed else None
        stopping, dtype = threading.Event(), sample_type_of(sample_format)
        self.engine, link = make_engine(
            frame, tuning, network, stopping, P.gain(gain), P.drop_late(drop_late), automatic, dtype
        )
        engine = self.engine
        if coefficients is not None:
            engine.pipeline.calibrate(coefficients)
        self.core = core = (
            HostCore(frame, engine, link) if link else StationCore(frame, engine, stopping)
        )
        self.counters = engine.counters
        antennas, symbols = len(core.out_ports), port(cell, "symbols")
        uplink = core.uplink.out_ports if core.uplink else []
        ports = sample_ports(antennas, dtype=dtype)
        super().__init__([*ports, symbols], ports + uplink)
        for index in range(len(uplink)):
            self.connect((core.uplink, index), (self, antennas + index))
        one_by_one = blocks.vector_to_stream(8, cell.subcarriers)
        one_by_one.set_min_output_buffer(0, 2 * (engine.batch + 1) * math.prod(symbols.shape))
        self.connect((self, antennas), one_by_one, (core, 0))
        for index in range(antennas):
            self.connect((self, index), (core, FIRST_PORT + index))
            self.connect((core, index), (self, index))
        self.message_block = core

    def sent(self) -> int:
        """Frames whose bursts were handed to the radios."""
        return self.counters.slots

    def late(self) -> int:
        """Frames that were dropped because their bursts were late, here or by a radio's report."""
        return self.counters.late + self.engine.reports.late

    def lost(self) -> int:
        """Frames whose pilots a radio lost, even in part."""
        return self.counters.dropped

    def clipped(self) -> int:
        """Sent frames in which a sample of this process's antennas was clipped at full scale."""
        return self.engine.pipeline.transmitter.levels.clipped_frames

    def status(self) -> dict[str, Any]:
        """What the status message holds, as it stands now."""
        return self.engine.status()

    def calibrate(self) -> None:
        """Calibrates again as soon as it can, as a message on the port of this name has it do."""
        self.engine.calibrate()

    def set_method(self, method: Method) -> None:
        """Takes effect at the next frame. Across ranks, rank 0's method holds for all."""
        self._update(method=_checked_for(self._network, method))

    def set_tau(self, tau: float | None) -> None:
        """Takes effect at the next frame."""
        self._update(tau=tau)

    def set_noise_var(self, noise_var: float | None) -> None:
        """Takes effect at the next frame."""
        with self._setting:
            self.engine.pipeline.tuning = self._with_noise(self.engine.pipeline.tuning, noise_var)

    def _update(self, **changes: Any) -> None:
        with self._setting:
            self.engine.pipeline.tuning = self.engine.pipeline.tuning.changed(**changes)

    def _with_noise(self, tuning: Tuning, noise_var: float | None) -> Tuning:
        if noise_var is not None:
            return tuning.changed(noise_var=noise_var)._replace(measured=False)
        if not len(quiet_bins(self._frame)):
            raise ValueError(
                "noise_var is None, but the frame leaves no FFT bin unused in which to measure "
                "the noise; give noise_var and gain, or use a larger fft_size"
            )
        return tuning._replace(measured=True)


def _checked_for(network: Network | None, method: Method) -> Method:
    if network and network.transport == "zmq" and is_own(method):
        raise ValueError(
            "a precoder of your own waits for every cluster, so it cannot run over zmq; use mpi"
        )
    if network and is_own(method) and not is_decentralized(method):
        raise ValueError(
            "a precoder of your own takes the whole array's channel, which no rank has; "
            "write it with dbp.decentralized, or run the station without a network"
        )
    return method
