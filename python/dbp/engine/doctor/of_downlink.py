"""What a user can tell of why its link is poor."""

from collections.abc import Iterator

from ...mac.quality import LinkQuality
from ...model.frame import Frame
from ...phy.coding import Format
from ..user_measurements import UserMeasurements
from . import signs
from .chart import Finding

_SEARCH_SECONDS = 0.7  # in which a station that has just started calibrates
_UNREAD_SECONDS, _CLEAR_SNR = 0.1, 4.0
_UNSERVED = 0.1  # of the beacon's power


def receiver(who: str, frame: Frame, measured: UserMeasurements) -> Iterator[Finding]:
    if measured.level_clipping_and_pulses()[1] > signs.CLIPPED_SHARE:
        text = f"{who}'s receiver clips; lower its receive gain, or the station's transmit gain"
        yield Finding("clipping", text)
    yield from signs.interferers(who, frame, measured.notch.tones, measured.neighbour)


def unlocked(who: str, frame: Frame, measured: UserMeasurements, length: int | None) -> Finding:
    """`length` is that of the station's frames, if it is known to be another."""
    if length:
        symbol = frame.layout.symbol_length
        text = (
            f"the station's frame has {length / symbol:.0f} symbols but {who}'s has "
            f"{frame.length / symbol:.0f}; give both ends the same number of users, and the same "
            "pilots, symbols, uplink_symbols and guard"
        )
        return Finding("mismatch", text, lasts=0)
    level, _, pulsed = measured.level_clipping_and_pulses()
    if pulsed:
        text = (
            f"{who} hears bursts but finds no beacon in them; give both ends the same frame, with "
            "its subcarriers, preset and beacon, and the same frequency"
        )
    else:
        text = (
            f"{who} hears no station, at a level of {signs.decibels(level):.0f} dBFS; check that "
            "the station is on the air at this frequency, and raise the gains"
        )
    return Finding("no_beacon", text, lasts=_SEARCH_SECONDS)


def unwelcome(who: str, frame: Frame, measured: UserMeasurements, unread: int) -> Finding | None:
    """Of a locked user on an adaptive link. In the last `unread` frames it has read no field."""
    if (powers := measured.powers()) is None:
        return None
    if unread * frame.duration < _UNREAD_SECONDS:
        text = (
            f"{who} hears the station, but the station does not hear its probes; raise its "
            "transmit gain, and check its tx_advance and its distance"
        )
        return Finding("unserved", text, lasts=0.6)
    if (snr := powers.beacon / powers.noise) > _CLEAR_SNR:
        found = signs.other_air_format("the station", -1, adaptive=False)
        return found._replace(text=found.text + ", and the same number of users")
    text = (
        f"{who}'s level is too low for the control field, at an SNR of {signs.decibels(snr):.0f} "
        "dB; raise the station's transmit gain or this radio's receive gain"
    )
    return Finding("weak", text, lasts=0.3)


def locked(
    who: str,
    frame: Frame,
    measured: UserMeasurements,
    link: LinkQuality | None,
    own: Format,
    explained: bool,
) -> Finding | None:
    """Without a `link`, no packet decoder reads the downlink."""
    powers, found = measured.powers(), link and link.lately()
    if powers is None or (link and found and not link.poor()):
        return None
    if measured.hears_fields:
        return signs.other_air_format("the station", -1, adaptive=True)
    if (other := link and signs.mismatch("the station", -1, own, link)) or explained:
        return other or None
    if powers.data < _UNSERVED * powers.beacon and powers.data < powers.noise:
        text = (
            f"{who} has locked, but the station sends it nothing, so it is not heard there; raise "
            "its transmit gain, and check its tx_advance"
        )
        return Finding("unserved", text, lasts=0.5)
    if signs.is_weak(own, (snr := powers.data / powers.noise) * (1 if found else 2)):
        text = (
            f"{who}'s level is too low for {own.modulation}, at an SNR of "
            f"{signs.decibels(snr):.0f} dB; raise the station's transmit gain or this radio's "
            "receive gain, or take a lower modulation"
        )
        return Finding("weak", text, lasts=0.3)
    if not found:
        return None
    text = (
        f"the station's beam misses {who}, whose SINR is {signs.decibels(found.sinr):.0f} dB at an "
        f"SNR of {signs.decibels(snr):.0f} dB; its channel may change faster than the lead, or its "
        "pilots may be late or weak, which the station's status tells"
    )
    return signs.bursts(f"{who}'s", -1, own, found) or Finding("poor", text, lasts=0.45)
