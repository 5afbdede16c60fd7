"""The findings that a station and a user have in common."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

from ...mac.framing import VERSION
from ...mac.quality import LinkQuality, Quality
from ...model.frame import Frame
from ...phy.coding import Format
from ...phy.spectrum import Neighbour
from ...phy.tones import Tone
from .chart import Finding

SILENT_SECONDS = 0.7
CLIPPED_SHARE = 1e-3  # of the samples
_MANY_FRAMES = 0.05
_START_SECONDS = 5.0  # within which a timed start comes
_WINDOW_SECONDS = 0.3
_MARGIN = 2.0  # over the SINR that is needed, within which fades still cost blocks


def decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-20))


def silence(radio: str, subject: int, seconds: float, has_started: bool) -> Iterator[Finding]:
    remedy = "check its cable, its power and its driver's messages"
    if seconds > SILENT_SECONDS and has_started:
        yield Finding("radio", f"{radio} has stopped giving samples; {remedy}", subject, 0)
    elif seconds > SILENT_SECONDS:
        text = f"{radio} has given no sample yet; unless it waits for its start time, {remedy}"
        yield Finding("radio", text, subject, 0, warns=seconds > _START_SECONDS)


def interferers(
    who: str, frame: Frame, tones: Sequence[Tone], neighbour: Neighbour | None
) -> Iterator[Finding]:
    remedy = "switch it off, or tune to another frequency"
    if tones:
        hertz, level = tones[0].cycles * frame.sample_rate, decibels(tones[0].power)
        what = f"a tone {hertz / 1e3:+.0f} kHz from the carrier, at {level:.0f} dBFS"
        yield Finding("interferer", f"{who} hears and removes an interferer, {what}; {remedy}")
    elif neighbour:
        hertz, level = neighbour.hertz, decibels(neighbour.power)
        what = f"{hertz / 1e3:+.0f} kHz from the carrier, at {level:.0f} dBFS"
        yield Finding("interferer", f"an interferer {what} leaks into what {who} hears; {remedy}")


class Losses:
    """Follows counts that only grow, and finds those that grow quickly."""

    def __init__(self, frame: Frame) -> None:
        self._duration, self._history = frame.duration, deque[tuple[float, int, int, int]]()

    def findings(
        self, who: str, on_air: float, late: int, lost: int, clipped: int
    ) -> Iterator[Finding]:
        history = self._history
        if history and on_air < history[-1][0]:
            history.clear()
        if not history or on_air > history[-1][0]:
            history.append((on_air, late, lost, clipped))
        while len(history) > 2 and on_air - history[1][0] >= _WINDOW_SECONDS:
            history.popleft()
        seconds, *counts = (new - old for new, old in zip(history[-1], history[0], strict=True))
        shares = [each * self._duration / max(seconds, _WINDOW_SECONDS) for each in counts]
        if shares[0] > _MANY_FRAMES:
            text = f"{shares[0]:.0%} of {who}'s bursts are late; raise the frame's lead"
            yield Finding("late", text + ", or use a faster host or a narrower grid", warns=False)
        if shares[1] > _MANY_FRAMES:
            text = (
                f"{who} loses {min(shares[1], 1):.0%} of its frames, since a radio overflows; "
                "raise num_recv_frames and net.core.rmem_max, or use a narrower grid"
            )
            yield Finding("overflow", text, lasts=2 * _WINDOW_SECONDS)
        if shares[2] > _MANY_FRAMES:
            text = f"{who} clips the samples that it sends; raise the frame's back_off_db"
            yield Finding("back_off", text, warns=False)


def mismatch(sender: str, subject: int, own: Format, link: LinkQuality) -> Finding | None:
    if other := link.other_format:
        text = (
            f"{sender} sends {other}, but this end expects {own}; give both ends the same "
            "modulation, code and rate"
        )
    elif link.other_version is not None:
        text = f"{sender}'s packets have version {link.other_version}, but this reads {VERSION}"
        text += "; install the same release at both ends"
    else:
        return None
    return Finding("mismatch", text, subject, 0, warns=bool(other))


def other_air_format(sender: str, subject: int, adaptive: bool) -> Finding:
    """`adaptive` is what the sender's link is."""
    theirs, ours = ("2, of an adaptive link", "1, of a fixed link")[:: 1 if adaptive else -1]
    text = (
        f"{sender} speaks air format {theirs}, but this end speaks format {ours}; give the packet "
        "blocks of both ends the same link"
    )
    return Finding("mismatch", text, subject)


def is_weak(own: Format, sinr: float) -> bool:
    return sinr < _MARGIN * own.needed_sinr


def bursts(whose: str, subject: int, own: Format, found: Quality) -> Finding | None:
    """Most slots are clean, and yet many are lost."""
    if found.loss > 0.5 or is_weak(own, found.sinr):
        return None
    text = (
        f"{found.loss:.0%} of {whose} blocks are lost while the others are clean, as when an "
        "interferer such as Wi-Fi sends in bursts; switch it off, or tune to another frequency"
    )
    return Finding("interferer", text, subject, 2 * _WINDOW_SECONDS)
