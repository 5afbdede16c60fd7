"""What an engine takes and gives. A buffer is an array, or a pointer of GNU Radio's to one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._memory import Array
from ..model.sample_formats import FC32

Clock = Callable[[], float]  # the host's, in seconds, which never goes back
Time = tuple[int, float]  # a radio's, as whole seconds and a fraction


class Stamp(NamedTuple):
    """What a radio says of its stream from a sample on. Samples count from the engine's start."""

    sample: int
    time: Time | None = None
    rate: float | None = None
    frequency: float | None = None


class RxSamples(NamedTuple):
    """Each antenna's buffer begins with the first sample that the engine has not consumed."""

    buffers: list[Any]
    lengths: list[int]
    stamps: Sequence[Sequence[Stamp]]  # by radio, and only those that are new
    dtype: Any = FC32


class Burst(NamedTuple):
    """The next `length` samples in the buffers of some antennas."""

    time: Time
    antennas: slice
    length: int
    slot: int | None = None  # of the users' symbols, if it carries one


class Report(NamedTuple):
    """What a radio says of a burst that it was given, in UHD's words."""

    events: frozenset[str]
    time: Time | None = None
    channel: int = 0


class UplinkSlot(NamedTuple):
    gap: int
    estimates: Any = None
    sinr: Any = None
    users: Array | None = None  # those that they are of, unless of all


@dataclass
class Step:
    """What came of one call. The lists of numbers are by radio."""

    bursts: list[Burst] = field(default_factory=list)
    uplink: list[UplinkSlot] = field(default_factory=list)  # one for each frame
    status: dict[str, Any] | None = None
    frames: int = 0  # that it worked on
    consumed: Sequence[int] = ()
    needed: Sequence[int] = ()  # in the buffers, before the next call is of use
    symbols: int = 0  # that it consumed
    in_flight: int = 0  # frames that need more calls, even if no more samples come
    moved: bool = False  # with such frames, the next call may be of use at once
