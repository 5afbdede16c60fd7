"""A whole site, as its file describes it: the station, its hosts and radios, and its users."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._checks import Parameter, choice, optional, real, text, whole
from .._parameters import P
from .frame import Frame
from .settings import Settings

SAMPLE_FORMAT = "sc16"  # between a site's radios and its blocks, which spares UHD a conversion
_PORTS = 1, 65_535
# The keys that are no argument of a block. The first choice is the default.
RADIO_KEYS: dict[str, Parameter[Any]] = {
    "radio": choice(
        "USRPs, radios emulated in the station's process, or those that gr_dbp air plays",
        *("emulated", "uhd", "zmq"),
    ),
    "device": text("", "UHD's device arguments, such as addr=192.168.10.2"),
    "frequency": real(2.45e9, "The carrier in Hz", 1, 1e12),
    "master_clock_rate": optional(
        real(1, "A USRP's master clock in Hz, which is a multiple of the sample rate", 1, 1e11)
    ),
    "rx_gain": real(20.0, "A USRP's receive gain in dB", -100, 200),
    "tx_gain": real(20.0, "A USRP's transmit gain in dB", -100, 200),
    "rx_antenna": text("TX/RX", "The port on which a USRP receives"),
    "clock_source": choice(
        "Where a cluster's USRP takes its 10 MHz and its PPS from", "external", "gpsdo", "internal"
    ),
    "num_recv_frames": whole(512, "The buffers in which UHD keeps a USRP's samples", 1, 1 << 20),
    "tx_advance": optional(
        whole(0, "A user's latency in samples; by default the frame's, or a B200's", 0, 1 << 20)
    ),
}
PACKET_KEYS: dict[str, Parameter[Any]] = {
    "interface": choice("Where packets enter and leave: UDP ports, or TUN devices", "udp", "tun"),
    "address": text("127.0.0.1", "Where the UDP ports listen; whoever reaches them can send"),
    "port": whole(
        52001, "The station's port for user 0. Its others follow, and then the users' own", *_PORTS
    ),
    "name": text("dbp", "The TUN devices are NAME-to0 and so on, and NAME-user0 at a user"),
    "link": choice(P.link.help, "adaptive", "fixed"),
    "code": choice(P.code.help, "ldpc", "convolutional"),
    "rate": P.rate,
    "queue_limit": P.queue_limit,
}
AIR_KEYS: dict[str, Parameter[Any]] = {
    "address": text("127.0.0.1:5700", "Where gr_dbp air listens for zmq radios"),
    "slowdown": real(
        10.0,
        "How many times slower than real time gr_dbp air runs; raise it if frames are late",
        1,
        1e4,
    ),
}


@dataclass(frozen=True)
class Radio:
    """The fields are RADIO_KEYS."""

    radio: str
    device: str
    frequency: float
    master_clock_rate: float | None
    rx_gain: float
    tx_gain: float
    rx_antenna: str
    clock_source: str
    num_recv_frames: int
    tx_advance: int | None


@dataclass(frozen=True)
class Packets:
    """The fields are PACKET_KEYS."""

    interface: str
    address: str
    port: int
    name: str
    link: str
    code: str
    rate: str
    queue_limit: int

    def end_of(self, user: int, users: int, at_station: bool) -> str:
        """A UDP port's number, or a TUN device's name."""
        if self.interface == "tun":
            return f"{self.name}-{'to' if at_station else 'user'}{user}"
        return str(self.port + user + users * (not at_station))


@dataclass(frozen=True)
class SiteDescription:
    """`station`, `network` and `air` are further arguments of the blocks of those names."""

    frame: Frame
    settings: Settings
    station: Mapping[str, Any]
    packets: Packets
    clusters: tuple[Radio, ...]
    users: tuple[Radio, ...]
    hosts: Mapping[str, str]  # each one's address by its name, the root's first
    network: Mapping[str, Any]
    air: Mapping[str, Any]
    air_address: str
    slowdown: float

    @property
    def radio(self) -> str:
        """The kind, which all have in common."""
        return self.clusters[0].radio

    def rank_of(self, host: str | None) -> int:
        names = list(self.hosts)
        if host is None and len(names) > 1:
            raise ValueError(
                f"the site has several hosts; add --host and one of {', '.join(names)}"
            )
        if host is not None and host not in names:
            known = f"its hosts are {', '.join(names)}" if names else "leave out --host"
            raise ValueError(f"the site has no host {host}; {known}")
        return names.index(host) if host else 0
