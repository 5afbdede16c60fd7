"""The packet link in a laboratory's air, for a fixed time on that air."""

from types import SimpleNamespace

import numpy as np
from gnuradio.dbp.mac.framing import OVERHEAD

from .commands import wait_until
from .flowgraphs import sink
from .packet_link import link_frame, packet_link, post, stored
from .strict import running

SETTLED = 0.25  # seconds, by which a healthy link carries packets
LATER = (0.4, 100)

TRAITS = {
    "none": {},
    "digital mixer": {"dsp_offset": 4396},
    "DC offset": {"dc": -15},
    "carrier leak": {"leak": -35},
    "IQ image": {"image": -30},
    "wander": {"wander": 5},
    "tone beside the band": {"tone": (697e3, -34)},
    "tone in the band": {"tone": (201e3, -34)},
    "carrier beside the band": {"carrier": (800e3, 180e3, -34)},
    "a blip each 0.1 s": {"bursts": (0.1, 64e-6, -10)},
    "noisy antenna": {"noisy": (2, -20)},
    "oscillating antenna": {"oscillating": (2, 333e3, -15)},
    "antenna with NaN": {"nan": 5, "during": LATER},
    "loose cable": {"loose": 1, "during": LATER},
    "retune without a tag": {"retune": 0.53},
}
TRAITS["all together"] = {
    key: value for each in TRAITS.values() for key, value in each.items() if key != "during"
} | {"oscillating": (6, 333e3, -15)}


def air_time(link):
    return link.air.air.head / link.air.frame.sample_rate


def wait_for_air(link, seconds):
    wait_until(lambda: air_time(link) > seconds, 600)


def carry(impairments, packets=120, frame=None, **options):
    """Each user gets and sends that many packets, of which each fills a slot of the downlink."""
    frame = frame or link_frame()
    link = packet_link(frame, impairments=impairments, **options)
    station, cell, rng = link.station, frame.cell, np.random.default_rng(0)
    size, top, band = station.encoder.packers[0].size - OVERHEAD, link.top, cell.subcarriers
    sent = [sink(top, each.encoder, band) for each in (station, *link.users)]
    found = [sink(top, (station.block, cell.antennas), band)]
    found += [sink(top, (each.block, 1), band) for each in link.users]
    with running(link):
        wait_for_air(link, SETTLED)
        for _ in range(packets):
            for index, user in enumerate(link.users):
                post(station.encoder, f"in{index}", rng.bytes(size))
                post(user.encoder, "in", rng.bytes(size))
        wait_for_air(link, air_time(link) + (1.1 * packets + 60) * frame.duration)
    shapes = [cell.users] + [1] * cell.users
    sent, found = ([*map(_slots, ends, shapes, [band] * len(ends))] for ends in (sent, found))
    users = range(cell.users)
    return SimpleNamespace(
        link=link,
        offered=packets * cell.users,
        down=sum(len(stored(each.heard)) for each in link.users),
        up=sum(len(stored(each)) for each in station.heard),
        down_evm=_evm([(found[1 + u][:, 1:, 0], sent[0][:, 1:, u]) for u in users], packets),
        up_evm=_evm([(found[0][:, :, u], sent[1 + u][:, :, 0]) for u in users], packets),
    )


def _slots(end, users, band):
    values, size = np.array(end.data(), np.complex64), 7 * users * band
    return values[: len(values) // size * size].reshape(-1, 7, users, band)


def _evm(pairs, count):
    """The median in dB of the last slots, each against the sent one that it is most like."""
    errors = []
    for found, sent in pairs:
        if len(found):
            found, sent = (each.reshape(len(each), -1) for each in (found[-count:], sent))
            nearest = abs(np.nan_to_num(found) @ sent.conj().T).argmax(1)
            errors += (abs(found - sent[nearest]) ** 2).mean(1).tolist()
    return 10 * np.log10(np.median(errors)) if errors else np.nan
