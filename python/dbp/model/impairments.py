"""What a laboratory can do to a link, as the emulator is told of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from .._checks import Parameter, real, require_known, whole

_SECONDS = real(0, "", 0, 1e6)
_HERTZ = real(0, "", -1e11, 1e11)
_DECIBELS = real(0, "", -200, 100)
_NUMBER = whole(0, "", 0, 65_535)


def _of(**parts: Parameter[Any]) -> Any:
    return field(default=None, metadata=parts)


@dataclass(frozen=True)
class Impairments:
    """None leaves one out. Levels are in dB from full scale. docs/emulators.md describes each."""

    dsp_offset: float | None = _of(hertz=_HERTZ)
    restart: float | None = _of(seconds=_SECONDS)
    dc: float | None = _of(level=_DECIBELS)
    leak: float | None = _of(level=_DECIBELS)
    image: float | None = _of(level=_DECIBELS)
    wander: float | None = _of(degrees=real(0, "", 0, 180))
    rx_gain: float | None = _of(decibels=_DECIBELS)
    free_clock: int | None = _of(cluster=_NUMBER)
    retune: float | None = _of(seconds=_SECONDS)
    tuning_delay: float | None = _of(seconds=_SECONDS)
    report_delay: float | None = _of(seconds=_SECONDS)
    # These act only from the first to the second time of `during`.
    tone: tuple[float, float] | None = _of(hertz=_HERTZ, level=_DECIBELS)
    carrier: tuple[float, float, float] | None = _of(
        hertz=_HERTZ, width=real(1, "", 1, 1e11), level=_DECIBELS
    )
    bursts: tuple[float, float, float] | None = _of(
        period=real(1, "", 1e-6, 1e6), duration=_SECONDS, level=_DECIBELS
    )
    noisy: tuple[int, float] | None = _of(antenna=_NUMBER, level=_DECIBELS)
    oscillating: tuple[int, float, float] | None = _of(
        antenna=_NUMBER, hertz=_HERTZ, level=_DECIBELS
    )
    loose: int | None = _of(antenna=_NUMBER)
    nan: int | None = _of(antenna=_NUMBER)
    stopped: int | None = _of(cluster=_NUMBER)
    during: tuple[float, float] | None = _of(first=_SECONDS, last=_SECONDS)

    @property
    def span(self) -> tuple[float, float]:
        return self.during or (-math.inf, 1e6)


NAMES = {each.name: each.metadata for each in fields(Impairments)}


def impairments_of(given: Mapping[str, Any] | None, antennas: int, clusters: int) -> Impairments:
    if not isinstance(given := given or {}, Mapping):
        raise ValueError(
            f"impairments is {given!r} but must be a dictionary, such as {{'dc': -30}}"
        )
    limits = {"antenna": antennas, "cluster": clusters}
    found = Impairments(**{name: _checked(name, each, limits) for name, each in given.items()})
    if found.span[0] >= found.span[1]:
        raise ValueError(f"during is {found.during} but must be a time and a later one")
    return found


def _checked(name: str, value: Any, limits: dict[str, int]) -> Any:
    require_known(name, NAMES, "impairment")
    parts = NAMES[name]
    try:
        values = value if len(parts) > 1 else [value]
        numbers = [part.accept(each) for part, each in zip(parts.values(), values, strict=True)]
    except (ValueError, TypeError):
        needs = "; ".join(f"the {key}, {part.need}" for key, part in parts.items())
        form = f"a list of {len(parts)}: " * (len(parts) > 1)
        raise ValueError(f"{name} is {value!r} but must be {form}{needs}") from None
    for key, number in zip(parts, numbers, strict=True):
        if number >= limits.get(key, math.inf):
            raise ValueError(f"{name} names {key} {number}, but there are 0 to {limits[key] - 1}")
    return tuple(numbers) if len(parts) > 1 else numbers[0]
