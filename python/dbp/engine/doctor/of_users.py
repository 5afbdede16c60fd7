"""What the station can tell of why a user's link is poor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._memory import Array
from ...mac.quality import LinkQuality, Quality
from ...model.frame import Frame
from ...phy.coding import Format
from ..channel_watch import ChannelWatch
from . import signs
from .chart import Finding

_NOBODY_SECONDS = 0.6
_SHARE_OF_LOUDEST = 1e-2  # below which a pilot may have leaked from another
_AGING_MARGIN = 4.0  # over the SINR that is needed
_SHARE_OF_LATEST = 0.25  # of its power, below which a pilot has only leaked from a late one


class Heard(NamedTuple):
    """What the station knows of its users. The arrays are by user."""

    present: list[int]
    level: float  # at the median antenna, of full scale
    snr: Array
    timing: Array  # in samples, late, and NaN if unknown
    early: int  # by which each FFT starts inside its prefix
    antennas: int  # that are in use
    error_var: float
    watch: ChannelWatch
    links: list[LinkQuality]  # if a packet decoder reads the uplink
    format: Format
    strangers: list[int]  # on an adaptive link, the users that have not been welcomed


def findings(frame: Frame, heard: Heard, explained: bool) -> Iterator[Finding]:
    """A fault of one user ruins the others too, and so may one that is `explained` already."""
    if not heard.present:
        text = (
            f"no user is heard, at a level of {signs.decibels(heard.level):.0f} dBFS; start one "
            "with the station's frequency, cell, frame and link, or if one runs, raise the gains"
        )
        yield Finding("no_user", text, lasts=_NOBODY_SECONDS)
        return
    loudest = heard.snr.max()
    loud = [n for n in heard.present if heard.snr[n] > max(_SHARE_OF_LOUDEST * loudest, 1)]
    if unsteered := sorted({*loud} & {*heard.strangers}):
        # A user of an adaptive link sends no pilots until it is welcomed.
        for user in unsteered:
            yield signs.other_air_format(f"user {user}", user, adaptive=False)._replace(lasts=0.6)
        return
    poor = {n: each for n in heard.present if heard.links and (each := heard.links[n].poor())}
    # Without a decoder, nothing shows that a link is good.
    suspects = [*poor] if heard.links else heard.present
    spoilers = [*_mistimed(frame, heard, bool(suspects))] or [*_twins(frame, heard, suspects)]
    yield from spoilers
    if spoilers:
        return
    yield from _aging(frame, heard)
    for user in suspects:
        link = heard.links[user] if heard.links else None
        found = link and signs.mismatch(f"user {user}", user, heard.format, link)
        if cause := found or (None if explained else _poor(frame, heard, user, poor.get(user))):
            yield cause


def _twins(frame: Frame, heard: Heard, suspects: list[int]) -> Iterator[Finding]:
    # On a comb, a user who counts the users wrongly takes another's subcarriers.
    also = ", and both ends the same number of users" * (frame.pilots == "comb")
    for user in suspects:
        mismatched = bool(heard.links and heard.links[user].other_format)
        if not mismatched and heard.watch.is_two_radios(user, heard.error_var, bool(heard.links)):
            text = f"two radios send as user {user}; give each user an index of its own{also}"
            yield Finding("same_index", text, user)


def _mistimed(frame: Frame, heard: Heard, harmful: bool) -> Iterator[Finding]:
    timing = {user: heard.timing[user] for user in heard.present}
    room = frame.prefix - heard.early
    wrong = [
        n for n, each in timing.items() if harmful and (each > room or each < -heard.early - 1)
    ]
    for user in wrong:
        if heard.snr[user] >= _SHARE_OF_LATEST * heard.snr[wrong].max():
            samples = round(timing[user] - frame.prefix / 6)
            how, verb = ("late", "raise") if samples > 0 else ("early", "lower")
            text = (
                f"user {user} sends {abs(samples)} samples too {how}, for its radio's latency and "
                f"its distance; {verb} its tx_advance by {abs(samples)}"
            )
            yield Finding("timing", text, user, 0.25)


def _aging(frame: Frame, heard: Heard) -> Iterator[Finding]:
    aging, users = heard.watch.aging(), len(heard.present)
    gain = max(heard.antennas - users + 1, 1) / max(users - 1, 1)
    needed = _AGING_MARGIN * heard.format.needed_sinr
    if fast := [user for user in heard.present if gain * (1 - aging[user]) < needed * aging[user]]:
        text = (
            f"the channel of users {fast} changes faster than the lead: "
            f"{np.median(aging[fast]):.0%} of it is new after those "
            f"{1e3 * frame.lead * frame.duration:.0f} ms; lower the frame's lead, take a lower "
            "modulation, or keep the users still"
        )
        yield Finding("aging", text, lasts=0.25)


def _poor(frame: Frame, heard: Heard, user: int, found: Quality | None) -> Finding | None:
    spare = max(heard.antennas - len(heard.present) + 1, 1)
    if signs.is_weak(heard.format, found.predicted if found else 2 * spare * heard.snr[user]):
        text = (
            f"user {user}'s level is too low for {heard.format.modulation}, at an SNR of "
            f"{signs.decibels(heard.snr[user]):.0f} dB; raise its transmit gain or the station's "
            "receive gain, or take a lower modulation or more antennas"
        )
        return Finding("weak", text, user, 0.3)
    if found is None:
        return None
    text = (
        f"user {user} is heard well, but {found.loss:.0%} of its blocks are lost, at a SINR of "
        f"{signs.decibels(found.sinr):.0f} dB; give both ends the same users, pilots and frame, "
        "and check that it has an index of its own and does not clip"
    )
    return signs.bursts(f"user {user}'s", user, heard.format, found) or Finding(
        "poor", text, user, 0.45
    )
