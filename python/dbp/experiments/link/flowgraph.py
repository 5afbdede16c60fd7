"""The flowgraph of a whole link, or of this rank's part of it."""

from typing import Any

from ..._memory import require_memory
from ...adapters.clusters.estimation import channel_estimator, known_channel
from ...adapters.clusters.fabric import Fabric, Output
from ...adapters.clusters.topologies import Streams, wire_downlink, wire_uplink
from ...adapters.runtime.flowgraphs import new_flowgraph
from ...adapters.simulation.air import downlink_channel, uplink_channel, uplink_data, user_noise
from ...adapters.simulation.meters import RateMeter, SinrMeter, error_meter, power_meter
from ...adapters.simulation.receivers import (
    UnitVectors,
    effective_gain,
    probe_cell,
    symbol_decisions,
    user_receivers,
)
from ...adapters.simulation.sources import ChannelBlock, symbol_source
from ...algorithms.precoding.own import require_linear
from ...algorithms.traffic import count_slot
from ...backends.choice import make_backend
from ...comm.network import Network
from ...comm.ranks import own_partition
from ...model.cell import Cell, first_data_symbol
from ...model.settings import Settings, triangle
from ...model.uplink_settings import UplinkSettings
from ...simulation.aging import AgedChannel
from .radio_loop import RadioLoop
from .run_options import RunOptions
from .strict_loop import StrictLoop

_MOST_CLUSTER_STAGES = 512  # each takes several threads and buffers


class LinkGraph:
    """`precoder` holds the base station's blocks, and `air` those that only a simulation has."""

    def __init__(self, options: RunOptions, network: Network | None) -> None:
        self.options, self.network = options, network
        self.backend = make_backend(options.backend, options.device)
        file = options.open_file()
        self.cell = cell = options.make_cell(file, resident=True)
        first_data_symbol(cell)
        self.settings = options.make_settings(cell, options.precoder, options.snr)
        self.clusters = self._own_clusters()
        self._check_size()
        self.channel = options.make_channel(cell, file, options.slots)
        self.top = new_flowgraph()
        self.precoder = Fabric(self.top, cell, network)
        self.air = Fabric(self.top, cell, network)
        self.probe = Fabric(self.top, probe_cell(cell), network, labels=False)
        self.radio: RadioLoop | None = None
        if options.radio != "none":
            loop = StrictLoop if options.radio == "strict" else RadioLoop
            self.radio = loop(self.air, options, self.settings, network)
        self._truths: Streams = {}  # the channels that the data meet
        self.power_meters: list[Any] = []
        self.sinr_meter: SinrMeter | None = None
        if options.uplink:
            self._wire_uplink()
        else:
            self._wire()

    def _own_clusters(self) -> list[Any]:
        if self.options.centralized:
            return [None]
        return list(own_partition(self.cell, self.network).clusters)

    def bytes_per_slot(self) -> tuple[int, int]:
        """On one cluster's link: the payload, and the headers."""
        if self.options.centralized:
            return count_slot(self.cell, Settings("wf", group=self.cell.group)).traffic.bytes, 0
        return (self.radio or self.precoder).bytes_per_slot()

    def _check_size(self) -> None:
        """A rough bound, before any block is made. The buffers are checked on starting."""
        cell, stages = self.cell, len(self.clusters)
        stages *= self.options.iterations if self.options.method == "admm" else 1
        if stages > _MOST_CLUSTER_STAGES:
            raise ValueError(
                f"this process would run {stages} clusters or ADMM iterations of "
                f"clusters, but takes at most {_MOST_CLUSTER_STAGES}; spread them over MPI ranks"
            )
        antennas = sum(cell.size(cluster) for cluster in self.clusters)
        symbols = cell.symbols + cell.users * (cell.beta == "known")
        channels = 1 + 2 * (self.options.csi == "ls") + 12 * (self.options.radio != "none")
        channels += 2 * bool(self.options.doppler)
        rows = (channels * cell.users + symbols) * antennas
        rows += stages * (triangle(cell.users) + 4 * symbols * cell.users)
        require_memory(
            3 * 8 * rows * cell.subcarriers, "this link", "make it smaller, or spread it over hosts"
        )

    def _wire(self) -> None:
        options, cell, air = self.options, self.cell, self.air
        symbols = air.add(symbol_source(cell, options.slots, options.seed, self.network))
        if self.radio:
            self.power_meters = [self.radio.tap]
            clean, symbols = self.radio.wire(self.precoder, symbols)
        else:
            estimates = {
                cluster: self._estimate(cluster, self.settings) for cluster in self.clusters
            }
            x = wire_downlink(self.precoder, self.settings, estimates, symbols)
            self.power_meters = [air.add(power_meter(cell, c), own) for c, own in x.items()]
            clean = self._received(air, x)
        heard = [air.add(user_noise(cell, self.settings.noise_var, options.seed), clean)]
        if cell.beta == "known":
            if self.settings.own:
                require_linear(self.settings, cell.users, cell.sizes)
            units = self.probe.add(UnitVectors(self.probe.cell, options.slots))
            responses = self._received(
                self.probe, wire_downlink(self.probe, self.settings, estimates, units)
            )
            heard.append(air.add(effective_gain(cell), responses, symbols, clean))
        users = air.add(user_receivers(cell, self.radio.frame if self.radio else None), *heard)
        self.meter = air.add(error_meter(cell, report=False), symbols, (users, 0), (users, 1))
        self.rate_meter = air.add(
            RateMeter(cell, "received", self.settings.noise_var), symbols, clean
        )

    def _wire_uplink(self) -> None:
        options, cell, air = self.options, self.cell, self.air
        # Every rank simulates what its own antennas hear, and so needs the symbols.
        symbols = air.add(symbol_source(cell, options.slots, options.seed))
        if isinstance(self.radio, StrictLoop):
            estimates, sinr = self.radio.wire_uplink(self.precoder)
        else:
            settings = options.make_uplink_settings(cell, options.method, options.snr)
            channels = {cluster: self._estimate(cluster, settings) for cluster in self.clusters}
            heard = {
                c: air.add(uplink_data(cell, c, settings.noise_var, options.seed), truth, symbols)
                for c, truth in self._truths.items()
            }
            last = wire_uplink(self.precoder, settings, channels, heard)
            estimates, sinr = (last, 0), (last, 1)
        labels = air.add(symbol_decisions(cell), estimates)
        self.meter = air.add(error_meter(cell, report=False), symbols, estimates, labels)
        self.sinr_meter = air.add(SinrMeter(cell), estimates, sinr)
        self.rate_meter = air.add(RateMeter(cell, "estimates", 0), symbols, estimates)

    def _estimate(self, cluster: int | None, settings: Settings | UplinkSettings) -> Output:
        options, cell, air = self.options, self.cell, self.air
        truth = self._truths[cluster] = air.add(
            ChannelBlock(cell, cluster, self.channel, options.slots)
        )
        if options.doppler:
            later = AgedChannel(self.channel, options.kept_of_channel(settings))
            self._truths[cluster] = air.add(ChannelBlock(cell, cluster, later, options.slots))
        if options.csi == "ls":
            options.require_smooth_channel_for_comb(cell)
            pilots: Any = {"pilots": options.pilots, "comb_symbols": options.comb_symbols}
            noise_var = options.pilot_noise_var(cell, options.snr)
            uplink = uplink_channel(cell, cluster, noise_var, options.seed, **pilots)
            return air.add(channel_estimator(cell, cluster, **pilots), air.add(uplink, truth))
        if cell.group > 1 or self.backend.on_device:
            return air.add(known_channel(cell, cluster), truth)
        return truth

    def _received(self, fabric: Fabric, x: Streams) -> Output:
        cell: Cell = fabric.cell
        parts = [
            fabric.add(downlink_channel(cell, cluster), self._truths[cluster], own)
            for cluster, own in x.items()
        ]
        return fabric.reduce(parts)
