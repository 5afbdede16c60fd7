"""`--check`: what a site would carry and need, with no radio."""

import warnings
from collections.abc import Iterator
from pathlib import Path

from .._memory import require_memory
from ..algorithms.traffic import count_slot
from ..mac.adaptive.ladder import Ladder
from ..mac.side import Coding, Side
from ..model.site import SAMPLE_FORMAT, SiteDescription
from .layout import describe_array, print_pairs, with_prefix

_ROUNDS, _SECONDS_PER_ROUND = 3, 0.2
_SAFE_SPEED = 1.2
_SOCKET_BUFFER = Path("/proc/sys/net/core/rmem_max")
_WANTED_SOCKET_BYTES = 33_554_432  # by UHD's manual, for an X310


def check(name: str, site: SiteDescription, user: int | None) -> None:
    print(f"{name} is a valid site.")
    print_pairs([*_lines(site), ("This machine", _speed(site, user)), *_socket_buffer(site)])


def _lines(site: SiteDescription) -> Iterator[tuple[str, str]]:
    frame, cell, packets = site.frame, site.frame.cell, site.packets
    hosts = f" on the hosts {', '.join(site.hosts)}" * bool(site.hosts)
    yield "Cell", f"{describe_array(cell.users, cell.sizes)}{hosts}, {site.settings.method}"
    yield "Radios", f"{site.radio}, at {with_prefix(frame.sample_rate, 'S/s')}"
    lead = f"a lead of {1e3 * frame.lead * frame.duration:.1f} ms"
    automatic = ", which then adapts" * (len(frame.layout.leads) > 1)
    yield "Frame", f"{1e3 * frame.duration:.2f} ms, and {lead}{automatic}"
    yield "Rate", _rates(site)
    size = count_slot(cell, site.settings, len(site.hosts) > 1, frame.uplink_symbols).traffic.bytes
    speed = with_prefix(8 * size / frame.duration, "b/s")
    yield "Link", f"{size:,} bytes a frame between clusters, which is {speed} in both ways together"
    ends = [
        " to ".join(dict.fromkeys(packets.end_of(n, cell.users, side) for n in (0, cell.users - 1)))
        for side in (True, False)
    ]
    kind = f"UDP on {packets.address}, ports" if packets.interface == "udp" else "TUN devices"
    yield "Packets", f"{kind} {ends[0]} at the station, and {ends[1]} at the users"


def _rates(site: SiteDescription) -> str:
    frame, packets = site.frame, site.packets
    sides = [Side(frame, 0, Coding(packets.rate, packets.code), sends) for sends in (False, True)]
    if packets.link == "fixed":
        down, up = (with_prefix(side.bits_a_second, "b/s") for side in sides)
        return f"{down} down and {up} up for each user, {sides[0].format}"
    down, up = (
        " to ".join(
            with_prefix(each.bits_a_second(n), "b/s") for n in (each.lowest, max(each.codes))
        )
        for each in (Ladder(frame, side) for side in sides)
    )
    return f"{down} down and {up} up, as each user's link allows"


def _speed(site: SiteDescription, user: int | None) -> str:
    from ..experiments.benchmark.adaptive_cost import extra_seconds
    from ..experiments.benchmark.packet_rig import PacketRig

    frame, settings = site.frame, site.settings
    antennas = frame.cell.antennas if user is None else 1
    try:
        require_memory(2000 * antennas * frame.length, "the measurement", "try a smaller cell")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            coding = Coding(site.packets.rate, site.packets.code)
            given = settings.compression, coding, SAMPLE_FORMAT
            rig = PacketRig(frame, settings.method, user and 0, *given)
            seconds = rig.seconds_a_frame(range(_ROUNDS), _SECONDS_PER_ROUND)
            if site.packets.link == "adaptive":
                seconds += extra_seconds(frame, user is None, coding)
            speed = frame.duration / seconds
    except (RuntimeError, ValueError, MemoryError) as error:
        return f"was not measured: {error}"
    what = "a user" if user is not None else "the whole station" if site.hosts else "the station"
    if speed >= _SAFE_SPEED:
        verdict = "fast enough for real radios"
    else:
        verdict = "barely fast enough" if speed >= 1 else "too slow"
        verdict += " for real radios, so take fewer subcarriers, users or antennas"
    return f"runs {what} with full queues at {speed:.2f} times real time: {verdict}"


def _socket_buffer(site: SiteDescription) -> Iterator[tuple[str, str]]:
    networked = site.radio == "uhd" and any("addr" in each.device for each in site.clusters)
    if (
        networked
        and _SOCKET_BUFFER.exists()
        and int(_SOCKET_BUFFER.read_text()) < _WANTED_SOCKET_BYTES
    ):
        yield (
            "Kernel",
            f"its socket buffers are small; run sysctl net.core.rmem_max={_WANTED_SOCKET_BYTES}",
        )
