"""Recognises what Sionna and DeepMIMO save, by its names and shapes."""

import re
from typing import NamedTuple

from .variable import Contents, Variable

_DELAYS = re.compile(r"(.*[./])?(taus?|delays?|toa)", re.I)
_DEEPMIMO_RAYS = re.compile(r"channels\{\d+\}\.p|(CIR|Do[AD])_array_full|ao[ad]_(az|el)")
_DEEPMIMO_FILE = re.compile(r"_t\d{3}_tx\d{3}_r\d{3}\.")
_RECEIVERS_ARE_USERS = ["user", "user", "antenna", "antenna", "path", "slot"]
_TRANSMITTERS_ARE_USERS = ["antenna", "antenna", "user", "user", "path", "slot"]


class SionnaPaths(NamedTuple):
    gains: str
    delays: str
    readings: list[list[str]]  # two, if the shapes do not tell which side the station is


def sionna_paths(contents: Contents) -> SionnaPaths | None:
    """Its a is [batch,] receivers, their antennas, transmitters, their antennas, paths, times."""
    for name, gains in contents.items():
        delays = contents.get(other := name[:-1] + "tau")
        if not re.fullmatch(r"(.*[./])?a", name) or not isinstance(gains, Variable):
            continue
        if isinstance(delays, Variable) and sionna_shared_axes(gains, delays):
            at_receiver, at_transmitter = gains.shape[-5], gains.shape[-3]
            readings = [_RECEIVERS_ARE_USERS] * (at_receiver <= at_transmitter)
            readings += [_TRANSMITTERS_ARE_USERS] * (at_receiver >= at_transmitter)
            batch = ["slot"] * (len(gains.shape) - len(_RECEIVERS_ARE_USERS))
            return SionnaPaths(name, other, [batch + each for each in readings])
    return None


def sionna_shared_axes(gains: Variable, delays: Variable) -> list[int] | None:
    """The axes of a that tau has. It lacks the times, and the antennas of a synthetic array."""
    if (count := len(gains.shape)) not in (6, 7) or not gains.is_complex or delays.is_complex:
        return None
    for lacking in ((), (count - 5, count - 3)):
        kept = [axis for axis in range(count - 1) if axis not in lacking]
        if delays.shape == tuple(gains.shape[axis] for axis in kept):
            return kept
    return None


def has_delays(contents: Contents) -> bool:
    return any(_DELAYS.fullmatch(name) for name in contents)


def is_deepmimo(path: str, contents: Contents) -> bool:
    """A scenario's file of rays. The channels that its generator makes are complex."""
    if any(isinstance(each, Variable) and each.is_complex for each in contents.values()):
        return False
    return bool(_DEEPMIMO_FILE.search(path)) or any(map(_DEEPMIMO_RAYS.fullmatch, contents))
