"""Reads a site's file. Its keys are the blocks' arguments, and those of model/site.py."""

import inspect
import ipaddress
import re
import warnings
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._checks import Parameter, require_known
from .._parameters import P
from ..comm.zeromq import endpoint_of, place_of
from ..mac.adaptive.user_end import UserEnd
from ..mac.side import Coding, Side
from ..model.cell import Cell
from ..model.frame import Frame, require_room_for_burst
from ..model.partition import middle_antenna, partition_of
from ..model.settings import Settings
from ..model.site import AIR_KEYS, PACKET_KEYS, RADIO_KEYS, Packets, Radio, SiteDescription
from ..phy.coding import checked_format
from ..phy.timing import timing_of
from .calibration_file import coefficients_of
from .toml_file import Key, TomlFile

VERSION = 1
_SETTINGS = [each.name for each in fields(Settings) if each.name not in ("symbol_energy", "group")]
_EMULATOR = (
    "noise_var seed latency drift coupling_db master_clock_rate epochs dead without ppm "
    "user_latencies doppler path_losses distances impairments"
)
KEYS = {
    "cell": [each.name for each in fields(Cell)],
    "frame": [*inspect.signature(Frame).parameters][1:],
    "station": [*_SETTINGS, "calibration", "gain"],
    "packets": [*PACKET_KEYS],
    "radios": [*RADIO_KEYS],
    "cluster": ["host", *(each for each in RADIO_KEYS if each != "tx_advance")],
    "user": [each for each in RADIO_KEYS if each != "clock_source"],
    "network": ["key", "stall_limit"],
    "air": [*AIR_KEYS, *_EMULATOR.split()],
}
_LONGEST_DEVICE_NAME = 15


def read_site(file: TomlFile) -> SiteDescription:
    """Raises ValueError, which names the line."""
    _check_top(file)
    frame = _frame(file)
    station, settings = _station(file, frame)
    clusters = _radios(file, "cluster", len(frame.cell.sizes))
    users = _radios(file, "user", frame.cell.users)
    _check_radios(file, frame, clusters, users)
    air = file.table("air", keys=KEYS["air"])
    own = _values(file, ("air",), air, AIR_KEYS)
    with file.located("air", "address"):
        endpoint_of(own["address"], "address") if clusters[0].radio == "zmq" else None
    return SiteDescription(
        frame,
        settings,
        station,
        _packets(file, frame),
        clusters,
        users,
        *_hosts(file, frame.cell, clusters[0].radio),
        {key: value for key, value in air.items() if key not in AIR_KEYS},
        own["address"],
        own["slowdown"],
    )


def _check_top(file: TomlFile) -> None:
    version = file.content.get("version")
    if type(version) is int and version > VERSION:
        raise file.error(f"version is {version}, so it needs a newer gr-dbp than this", "version")
    for key in file.content:
        if homes := [name for name, keys in KEYS.items() if key in keys and key not in KEYS]:
            raise file.error(f"{key} belongs under [{homes[0]}]", key)
        with file.located(key):
            require_known(key, ["version", "hosts", *KEYS], "table")
    if type(version) is not int or version != VERSION:
        raise file.error(f"a site file must begin with the line version = {VERSION}", "version")
    for name, keys in KEYS.items():
        table = file.content.get(name)
        for key in table if isinstance(table, dict) else ():
            if key not in keys and (homes := [each for each in KEYS if key in KEYS[each]]):
                raise file.error(f"{key} belongs under [{homes[0]}], not [{name}]", name, key)


def _frame(file: TomlFile) -> Frame:
    with file.located("cell"):
        cell = Cell(**file.table("cell", keys=KEYS["cell"]))
        if cell.beta != "pilot":
            raise ValueError("beta must be pilot, since nobody can tell a real user its gain")
    with file.located("frame"):
        given = file.table("frame", keys=KEYS["frame"])
        frame = Frame(cell, **{"beacon": True, "uplink_symbols": cell.symbols} | given)
        if not frame.beacon:
            raise ValueError("beacon must be true, since a site's users find the frame by it")
        if not frame.uplink_symbols:
            raise ValueError("uplink_symbols must be 1 or more, since a site's users send packets")
        require_room_for_burst(frame)
        timing_of(frame, frame.tx_advance or 0)
    return frame


def _station(file: TomlFile, frame: Frame) -> tuple[dict[str, Any], Settings]:
    cell, given = frame.cell, {"calibration": "auto"} | file.table("station", keys=KEYS["station"])
    with file.located("station"):
        own = {key: value for key, value in given.items() if key in _SETTINGS}
        settings = Settings(symbol_energy=cell.symbol_energy, group=cell.group, **own)
        settings.check_fit(cell.users, cell.sizes)
        P.gain(given.get("gain", 1))
    with file.located("station", "calibration"):
        if given["calibration"] == "auto":
            middle_antenna(cell.sizes, 1)
        elif given["calibration"] != "":
            given["calibration"] = _beside(file, given["calibration"])
            coefficients_of(given["calibration"], cell)
    return given, settings


def _beside(file: TomlFile, name: Any) -> str:
    """A service has no working folder to speak of, so names count from the site file's."""
    return str(file.path.parent / Path(P.path(name)).expanduser())


def _values(
    file: TomlFile,
    place: tuple[Key, ...],
    given: Mapping[str, Any],
    keys: dict[str, Parameter[Any]],
) -> dict[str, Any]:
    found = {}
    for key, kind in keys.items():
        try:
            found[key] = kind.accept(given[key]) if key in given else kind.default
        except (ValueError, TypeError, OverflowError):
            raise file.error(
                f"{key} is {given[key]!r} but must be {kind.need}", *place, key
            ) from None
    return found


def _packets(file: TomlFile, frame: Frame) -> Packets:
    given, users = file.table("packets", keys=KEYS["packets"]), frame.cell.users
    packets = Packets(**_values(file, ("packets",), given, PACKET_KEYS))
    last = packets.end_of(users - 1, users, at_station=False)
    with file.located("packets"):
        if packets.interface == "udp" and int(last) >= 1 << 16:
            raise ValueError(
                f"port is {packets.port}, but {2 * users} ports from there on are needed"
            )
        if packets.interface == "tun" and not re.fullmatch(
            rf"[\w.-]{{1,{_LONGEST_DEVICE_NAME}}}", last, re.A
        ):
            raise ValueError(f"name gives {last!r}, but a device has at most 15 letters and digits")
    with file.located("packets", "address"):
        ipaddress.IPv4Address(packets.address)
    if packets.link == "adaptive" and (unused := sorted({"code", "rate"} & given.keys())):
        text = f'[packets] {unused[0]} has no effect unless link = "fixed"'
        warnings.warn(text, RuntimeWarning, stacklevel=1)
    with file.located("packets", "rate"):
        checked_format(frame.cell.modulation, packets.rate, packets.code)
    with file.located("cell"):
        if packets.link == "adaptive":
            UserEnd(frame, 0)
        for sends in (True, False) if packets.link == "fixed" else ():
            side = Side(frame, 0, Coding(packets.rate, packets.code), sends)
            side.code_of(side.format)
    return packets


def _radios(file: TomlFile, name: str, count: int) -> tuple[Radio, ...]:
    common = file.table("radios", keys=KEYS["radios"])
    _values(file, ("radios",), common, RADIO_KEYS)
    if not isinstance(tables := file.content.get(name, [{}] * count), list):
        raise file.error(f"each {name} needs two brackets: [[{name}]]", name)
    if len(tables) != count:
        message = f"there are {len(tables)} [[{name}]] tables, but the cell has {count} {name}s"
        raise file.error(message, name, min(count, max(len(tables) - 1, 0)))
    own = (file.table(name, index, keys=KEYS[name]) for index in range(count))
    return tuple(
        Radio(**_values(file, (name, index), common | given, RADIO_KEYS))
        for index, given in enumerate(own)
    )


def _check_radios(
    file: TomlFile, frame: Frame, clusters: tuple[Radio, ...], users: tuple[Radio, ...]
) -> None:
    first, devices = clusters[0], set[tuple[Any, str]]()
    for name, radios in (("cluster", clusters), ("user", users)):
        for index, radio in enumerate(radios):
            own = file.table(name, index)
            if radio.radio != first.radio or radio.frequency != first.frequency:
                key = "radio" if radio.radio != first.radio else "frequency"
                message = f"{name} {index} has another {key} than cluster 0; set it under [radios]"
                raise file.error(
                    message, *((name, index, key) if key in own else ("cluster", 0, key))
                )
            with file.located(
                *((name, index) if "tx_advance" in own else ("radios",)), "tx_advance"
            ):
                timing_of(frame, radio.tx_advance)
            if radio.radio != "uhd":
                continue
            ratio = (radio.master_clock_rate or frame.sample_rate) / frame.sample_rate
            if abs(ratio - round(ratio)) > 1e-6 * ratio:
                message = f"master_clock_rate must be a multiple of {frame.sample_rate:g} S/s"
                place = (name, index) if "master_clock_rate" in own else ("radios",)
                raise file.error(message, *place, "master_clock_rate")
            if name == "cluster" and (own.get("host"), radio.device) in devices:
                message = f"cluster {index} needs a device of its own, such as addr=192.168.10.2"
                raise file.error(message, name, index, "device")
            devices.add((own.get("host"), radio.device))


def _hosts(file: TomlFile, cell: Cell, radio: str) -> tuple[dict[str, str], dict[str, Any]]:
    hosts, network = file.table("hosts"), file.table("network", keys=KEYS["network"])
    if len(hosts) > 1 and radio == "emulated":
        raise file.error('emulated radios need one process, so hosts need radio = "zmq"', "hosts")
    for name, address in hosts.items():
        with file.located("hosts", name):
            endpoint_of(str(address), name)
    with file.located("hosts"):
        shares = [partition_of(cell.sizes, rank, len(hosts)).clusters for rank in range(len(hosts))]
    dealt = [name for name, own in zip(hosts, shares, strict=True) for _ in own]
    for index in range(len(cell.sizes)):
        if (named := file.table("cluster", index).get("host")) is not None:
            with file.located("cluster", index, "host"):
                require_known(named, [*hosts] or ["none under [hosts]"], "host")
                if named != dealt[index]:
                    raise ValueError(
                        f"host must be {dealt[index]}, since the clusters are dealt out evenly, "
                        "in the order of [hosts]"
                    )
    if len(hosts) > 1:
        with file.located("network"):
            network |= {"key": _beside(file, network["key"])} if "key" in network else {}
            P.stall_limit(network.get("stall_limit", 1))
            place_of(0, [*hosts.values()], network.get("key"), 1)
    return hosts, network
