"""What the root and the other hosts tell each other beside the frames' sums, as JSON."""

import json
from collections.abc import Callable
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, TypeVar, cast, get_args, get_origin, get_type_hints

from ...comm.wire import LARGEST, BadMessage
from ..lead import Leads

T = TypeVar("T")


class Attempt(NamedTuple):
    """A sounding, which takes the place of the data in its frames."""

    start: int
    frames: int
    split: int
    probe: bool
    level: float
    clusters: list[int]


class Terms(NamedTuple):
    """All that the hosts must agree on for a frame."""

    hosts: list[int]  # the daisy chain, from the root on
    clusters: list[int]  # that serve
    method: int
    tau: float | None
    variances: list[float]  # of the noise and the estimate's error: down, and then up
    users: list[int] | None  # those who are present, unless all are
    holding: bool  # no data can be sent yet
    latency: int | None
    calibration: int  # its number, or 0 for a host's own
    attempt: Attempt | None
    leads: Leads
    adaptive: bool
    predicting: bool


class Plan(NamedTuple):
    """It holds until the next plan's first frame."""

    epoch: int
    first: int
    terms: Terms


class Orders(NamedTuple):
    """From the root."""

    time: float | None  # of its radios, once it has settled on one
    horizon: int  # no other plan will start before this frame
    plans: list[Plan]
    out: list[int]
    why_out: list[str]
    problem: str | None
    calibration: list[float] | None  # its age and its residual


class Account(NamedTuple):
    """To the root."""

    root: int  # the life of the root whose orders it follows
    time: float | None
    lag: float | None  # behind the root's time, once it knows
    seasoned: bool  # it has had a root's time
    hears: list[int]
    stopped: list[int]  # clusters
    retunes: int
    requests: int  # for a calibration
    sums: dict[str, list[float]]
    sent: list[list[int]]  # the last runs of frames, each as its first and its end
    done: int  # it sends none of the frames before this one any more
    reaction: float  # from the root's last message for a frame until its burst is ready
    lead: int  # that it can hold


def written(note: Orders | Account) -> bytes:
    return json.dumps(note, separators=(",", ":")).encode()


def read(kind: type[T], text: bytes) -> T:
    try:
        return _reader(cast(Any, kind))(json.loads(text))
    except (ValueError, TypeError, RecursionError) as error:
        raise BadMessage("its note is not of the right form") from error


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        (inner,) = (_reader(each) for each in parts if each is not NoneType)
        return lambda value: None if value is None else inner(value)
    if origin is list:
        item = _reader(parts[0])
        return lambda value: [*map(item, _only(list, value))]
    if origin is dict:
        item = _reader(parts[1])
        return lambda value: {key: item(each) for key, each in _only(dict, value).items()}
    if issubclass(kind, tuple):
        fields = [_reader(each) for each in get_type_hints(kind).values()]
        return lambda value: kind(*(f(v) for f, v in zip(fields, _only(list, value), strict=True)))
    if kind is str or kind is bool:
        return lambda value: _only(kind, value)
    return _whole if kind is int else _real


def _only(kind: type, value: Any) -> Any:
    if type(value) is not kind:
        raise TypeError
    return value


def _whole(value: Any) -> int:
    if type(value) is not int or not -LARGEST < value < LARGEST:
        raise ValueError
    return value


def _real(value: Any) -> float:
    if type(value) not in (int, float) or not -1e250 < value < 1e250:
        raise ValueError
    return float(value)
