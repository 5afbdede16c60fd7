"""Wires a station or a user to its radios and its packets."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from gnuradio import blocks, network

from ...comm.network import Network
from ...comm.ranks import own_partition
from ...mac.framing import LONGEST_PACKET
from ...model.site import SAMPLE_FORMAT, SiteDescription
from ...phy.timing import b200_latency
from ..packets.decoder import packet_decoder
from ..packets.encoder import packet_encoder
from ..radio.station import station
from ..radio.user import user
from ..runtime.flowgraphs import new_flowgraph
from ..runtime.host_clock import host_clock, lending

_TUN_MTU = 1500


class Radios(Protocol):
    """Each is a source and a sink."""

    @property
    def clock(self) -> Callable[[], float] | None: ...
    def of_cluster(self, cluster: int) -> tuple[Any, Any]: ...
    def of_user(self, index: int) -> tuple[Any, Any]: ...
    def synchronize(self) -> None: ...


class End(NamedTuple):
    """A station or a user. Only the root of several hosts has packets."""

    block: Any
    encoder: packet_encoder | None = None
    decoder: packet_decoder | None = None


def _radios_of(site: SiteDescription) -> Radios:
    """A real site never loads the emulator, and an emulated one never loads UHD."""
    if site.radio == "uhd":
        from .usrps import Usrps

        return Usrps(site.frame, site.clusters, site.users)
    from .emulated import LocalRadios, RemoteRadios

    return LocalRadios(site) if site.radio == "emulated" else RemoteRadios(site)


class SiteFlowgraph:
    """Add what this process runs, call `radios.synchronize`, and then start `top` at once."""

    def __init__(self, site: SiteDescription) -> None:
        self.site, self.top, self.radios = site, new_flowgraph(), _radios_of(site)
        self.clock = self.radios.clock or host_clock()
        self.station: End | None = None
        self.users: dict[int, End] = {}

    def add_station(self, rank: int) -> End:
        site, top, frame, hosts = self.site, self.top, self.site.frame, None
        if len(site.hosts) > 1:
            hosts = Network("zmq", rank=rank, hosts=[*site.hosts.values()], **site.network)
        with lending(self.clock):
            block, ports = (
                station(frame, network=hosts, sample_format=SAMPLE_FORMAT, **site.station),
                0,
            )
        for cluster in own_partition(frame.cell, hosts).clusters:
            self._wire(
                block, ports, size := frame.cell.size(cluster), self.radios.of_cluster(cluster)
            )
            ports += size
        if rank == 0:
            self.station = self._add_packets(block, ports, None)
            return self.station
        top.connect(blocks.null_source(block.in_ports[ports].row_bytes), (block, ports))
        for port in (ports, ports + 1):
            top.connect((block, port), blocks.null_sink(block.out_ports[port].row_bytes))
        self.station = End(block)
        return self.station

    def add_user(self, index: int) -> None:
        frame = self.site.frame
        known = self.site.users[index].tx_advance, frame.tx_advance, b200_latency(frame.sample_rate)
        with lending(self.clock):
            advance = next(each for each in known if each is not None)
            block = user(frame, index, advance, sample_format=SAMPLE_FORMAT)
        self._wire(block, 0, 1, self.radios.of_user(index))
        self.users[index] = self._add_packets(block, 1, index)

    def _wire(self, block: Any, first: int, antennas: int, radio: tuple[Any, Any]) -> None:
        source, sink = radio
        for port in range(antennas):
            self.top.connect((source, port), (block, first + port), (sink, port))
        self.top.msg_connect(sink, "async_msgs", block, "async_msgs")

    def _add_packets(self, block: Any, port: int, index: int | None) -> End:
        frame, packets, top = self.site.frame, self.site.packets, self.top
        coding = packets.code, packets.link
        encoder = packet_encoder(frame, index, packets.rate, packets.queue_limit, *coding)
        decoder = packet_decoder(frame, index, packets.rate, *coding)
        top.connect(encoder, (block, port), (decoder, 0))
        top.connect((block, port + 1), (decoder, 1))
        for each in range(frame.cell.users) if index is None else [index]:
            number = each if index is None else ""
            outside = self._interface(packets.end_of(each, frame.cell.users, index is None))
            top.msg_connect(outside, "pdus", encoder, f"in{number}")
            top.msg_connect(decoder, f"out{number}", outside, "pdus")
        return End(block, encoder, decoder)

    def _interface(self, end: str) -> Any:
        packets = self.site.packets
        try:
            if packets.interface == "tun":
                return network.tuntap_pdu(end, _TUN_MTU, True)
            return network.socket_pdu("UDP_SERVER", packets.address, end, 2 * LONGEST_PACKET)
        except RuntimeError as error:
            if packets.interface == "tun":
                advice = f"cannot make the TUN device {end}, which needs root or CAP_NET_ADMIN"
            else:
                advice = f"cannot listen at {packets.address}:{end}; choose another [packets] port"
            raise RuntimeError(f"{advice} ({error})") from error
