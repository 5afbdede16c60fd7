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


def _of(meaning: str, **parts: Parameter[Any]) -> Any:
    return field(default=None, metadata={"meaning": meaning, "parts": parts})


@dataclass(frozen=True)
class Impairments:
    """None leaves one out. Levels are in dB from full scale."""

    dsp_offset: float | None = _of(
        "A digital mixer makes up that much of the tuning, and restarts its phase at each burst",
        hertz=_HERTZ,
    )
    restart: float | None = _of(
        "A stream that was not read resumes only after that long", seconds=_SECONDS
    )
    dc: float | None = _of("Receivers have a DC offset", level=_DECIBELS)
    leak: float | None = _of("Transmitters leak their carrier during a burst", level=_DECIBELS)
    image: float | None = _of(
        "I and Q differ, which leaves an image on the mirrored frequency in both directions",
        level=_DECIBELS,
    )
    wander: float | None = _of(
        "Each cluster's oscillator wanders by that RMS, at 0.2 to 2 Hz", degrees=real(0, "", 0, 180)
    )
    rx_gain: float | None = _of(
        "Receivers have that much more gain, before converters with noise at -74 dB",
        decibels=_DECIBELS,
    )
    free_clock: int | None = _of(
        "That cluster has no reference, so its clock is off by 0.5 parts per million",
        cluster=_NUMBER,
    )
    retune: float | None = _of(
        "The station's oscillators lock anew at that time, with no tag", seconds=_SECONDS
    )
    tuning_delay: float | None = _of(
        "After retune(), the oscillators move that long after the tag", seconds=_SECONDS
    )
    report_delay: float | None = _of(
        "A sink reports a late burst that much later", seconds=_SECONDS
    )
    tone: tuple[float, float] | None = _of("Somebody sends a tone", hertz=_HERTZ, level=_DECIBELS)
    carrier: tuple[float, float, float] | None = _of(
        "Somebody sends a wide signal", hertz=_HERTZ, width=real(1, "", 1, 1e11), level=_DECIBELS
    )
    bursts: tuple[float, float, float] | None = _of(
        "Somebody sends bursts across the whole band, as Wi-Fi does",
        period=real(1, "", 1e-6, 1e6),
        duration=_SECONDS,
        level=_DECIBELS,
    )
    noisy: tuple[int, float] | None = _of(
        "That antenna has more noise", antenna=_NUMBER, level=_DECIBELS
    )
    oscillating: tuple[int, float, float] | None = _of(
        "That antenna's amplifier adds a tone", antenna=_NUMBER, hertz=_HERTZ, level=_DECIBELS
    )
    loose: int | None = _of("That antenna's cable is off", antenna=_NUMBER)
    nan: int | None = _of("That antenna's driver gives NaN", antenna=_NUMBER)
    stopped: int | None = _of(
        "That cluster's radio neither receives nor sends, and reports nothing", cluster=_NUMBER
    )
    during: tuple[float, float] | None = _of(
        "Those from tone on act only between these two times", first=_SECONDS, last=_SECONDS
    )

    @property
    def span(self) -> tuple[float, float]:
        return self.during or (-math.inf, 1e6)


NAMES = {each.name: each.metadata["parts"] for each in fields(Impairments)}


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
