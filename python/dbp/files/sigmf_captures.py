"""Where a SigMF recording's captures begin, and at which times."""

import re
import warnings
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from sigmf.utils import parse_iso8601_datetime

Fields = dict[str, Any]
Time = tuple[int, float]  # whole seconds, and their fraction


class Capture(NamedTuple):
    start: int  # counted from the file's first sample
    header_bytes: int
    frequency: float | None
    time: Time | None
    is_burst: bool


def whole(fields: Fields, key: str, default: int = 0, least: int = 0) -> int:
    """JSON does not tell 120.0 from 120."""
    value = fields.get(key, default)
    if type(value) not in (int, float) or value % 1 != 0 or value < least:
        raise ValueError(f"{key} is {value!r:.40} but must be a whole number, {least} or more")
    return int(value)


def captures_of(metadata: Fields) -> list[Capture]:
    captures, description = metadata.get("captures") or [], metadata["global"]
    starts = [whole(each, "core:sample_start") for each in captures]
    if any(before > after for before, after in pairwise(starts)):
        raise ValueError("its captures are not in the order of their core:sample_start")
    # Indices are absolute. Some recorders count from the file's first sample all the same.
    offset = whole(description, "core:offset")
    offset *= all(each >= offset for each in starts)
    starts, rate = [each - offset for each in starts], description.get("core:sample_rate")
    if any("core:global_index" in each for each in captures):
        times = _counted_times(captures, starts, offset, rate)
    else:
        times = _dated_times(captures, starts, rate)
    return [
        Capture(
            start,
            whole(each, "core:header_bytes"),
            each.get("core:frequency"),
            (each["dbp:seconds"], each["dbp:fraction"]) if "dbp:tag" in each else _split(time),
            each.get("dbp:tag") == "tx_time",
        )
        for each, start, time in zip(captures, starts, times, strict=True)
    ]


def _split(time: Fraction | None) -> Time | None:
    return None if time is None else (int(time // 1), float(time % 1))


def _counted_times(
    captures: list[Fields], starts: list[int], offset: int, rate: float | None
) -> list[Fraction | None]:
    """They count from the recording's first sample, however long the radio had run."""
    origin, times = whole(captures[0], "core:global_index", offset + starts[0]) - starts[0], []
    for each, start in zip(captures, starts, strict=True):
        index = whole(each, "core:global_index", origin + start) - origin
        if index < start:
            raise ValueError(f"core:global_index goes back by {start - index} at sample {start}")
        if index > start and not rate:
            raise ValueError(
                "core:global_index shows lost samples, but there is no core:sample_rate"
            )
        times.append(index / Fraction(rate) if rate and "core:global_index" in each else None)
    return times


def _dated_times(
    captures: list[Fields], starts: list[int], rate: float | None
) -> list[Fraction | None]:
    """A date shows a gap only if it is off by more than its last digit, and by half a sample."""
    times: list[Fraction | None] = [None] * len(captures)
    if len(dated := [n for n, each in enumerate(captures) if "core:datetime" in each]) < 2:
        return times
    dates = {index: _date(captures[index]) for index in dated}
    if not rate:
        warnings.warn("with no core:sample_rate, a recording's dates show no gaps", stacklevel=1)
        return times
    period, lost = 1 / Fraction(rate), Fraction(0)
    origin = dates[dated[0]][0] - starts[dated[0]] * period
    finest = min(digit for _, digit in dates.values())  # since zeros at the end may be left out
    for index, (date, _) in dates.items():
        late = date - origin - starts[index] * period - lost
        if abs(late) < max(finest, period / 2):
            continue
        if late < 0:
            text = f"core:datetime goes back by {float(-late):.3g} s at sample {starts[index]}"
            warnings.warn(text + ", which is ignored", stacklevel=1)
        else:
            lost += late
            times[0], times[index] = starts[0] * period, date - origin
    return times


def _date(capture: Fields) -> tuple[Fraction, Fraction]:
    """In seconds, and what its last digit is worth. The sigmf package keeps only microseconds."""
    parts = re.fullmatch(r"([\d:T-]{19})(?:\.(\d+))?Z", str(date := capture["core:datetime"]))
    if parts is None:
        raise ValueError(f"core:datetime is {date!r:.50} but must be like 2024-05-06T07:08:09.5Z")
    digit = Fraction(1, 10 ** len(parts[2] or ""))
    return int(parse_iso8601_datetime(parts[1] + "Z").timestamp()) + int(
        parts[2] or 0
    ) * digit, digit
