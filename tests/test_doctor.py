"""A table of faults, against the causes that the station and the users name."""

import re
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, dbp, gr
from support.commands import wait_until
from support.flowgraphs import feed
from support.packet_link import link_frame, store
from support.strict import running
from support.virtual import frame_of
from support.virtual_hosts import Ethernet
from support.virtual_link import Link

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
STATION, USER = 0, 1  # the latter is user 0
LATER = (0.2, 100)


def air(**impairments):
    return {"impairments": impairments}


def told(**wrong):
    return {"users": {0: wrong}}


def frame_with(**cell):
    given = {"users": 2, "antennas": 8, "subcarriers": 72, "modulation": "16qam"} | cell
    return dbp.tdd_frame(dbp.cell(**given), beacon=True, uplink_symbols=7)


# The link's options, and for each end that must speak: its first cause, and words of its text.
FAULTS = {
    "a radio stops": (
        air(stopped=1, during=LATER),
        {STATION: ("radio", "cluster 1: its radio sends no samples")},
    ),
    "the only radio stops": (
        air(stopped=0, during=LATER) | {"frame": link_frame(2, 8, 1)},
        {STATION: ("radio", "cluster 0 has stopped")},
    ),
    "no PPS": ({"epochs": [0, 0.3]}, {STATION: ("pps", r"cluster 0 is 30\d ms behind")}),
    "a PPS that is a little off": ({"epochs": [0, 0.004]}, {STATION: ("calibration", "PPS")}),
    "no reference": (
        air(free_clock=3) | {"frame": link_frame(2, 8, 4)},
        {STATION: ("calibration", r"clusters \[3\] drift apart.*10 MHz")},
    ),
    "a digital mixer": (air(dsp_offset=4396), {STATION: ("mixer", "98 degrees.*DSP frequency")}),
    "wander": (air(wander=15), {STATION: ("wander", "10 MHz")}),
    "too much gain": (
        air(rx_gain=22),
        {STATION: ("clipping", "lower the receive gain"), USER: ("clipping", "receive gain")},
    ),
    "too little gain": (air(rx_gain=-48), {STATION: ("weak", "receive gain")}),
    "far too little gain": (air(rx_gain=-75), {STATION: ("calibration", "gains")}),
    "too little back-off": (
        {"frame": link_frame(back_off_db=3)},
        {STATION: ("back_off", "back_off_db"), USER: ("back_off", "back_off_db")},
    ),
    "weak users": (
        {"snr": 3, "coupling_db": 30},
        {STATION: ("weak", "level is too low for 16qam"), USER: ("weak", "too low")},
    ),
    "a user that is too weak to be heard": (
        {"path_losses": [36, 0], "snr": 42, "coupling_db": 10},
        {USER: ("unserved|poor|weak", "gain|pilots")},
    ),
    "a tone": (
        air(tone=(697e3, -20)),
        {STATION: ("interferer", r"\+697 kHz.* -20 dBFS"), USER: ("interferer", "a tone")},
    ),
    "a carrier": (
        air(carrier=(-750e3, 180e3, -15)),
        {STATION: ("interferer", r"-7\d\d kHz"), USER: ("interferer", "leaks")},
    ),
    "Wi-Fi": (
        air(bursts=(0.011, 5e-4, -12)),
        {STATION: ("interferer", "in bursts"), USER: ("interferer", "in bursts")},
    ),
    "a noisy antenna": (air(noisy=(2, -20)), {STATION: ("antenna", "antenna 2 has 2. dB more")}),
    "NaN": (air(nan=5, during=LATER), {STATION: ("antenna", "antenna 5 gives NaN")}),
    "a loose cable": (air(loose=1, during=LATER), {STATION: ("antenna", r"\[1\] seem dead")}),
    "no tx_advance": (
        told(advance=0),
        {STATION: ("timing", "user 0 sends 5[5-9] samples too late")},
    ),
    "too much tx_advance": (told(advance=75), {STATION: ("timing", "lower its tx_advance by 1")}),
    "a user 2 km away": (
        {"distances": [0, 2000]},
        {STATION: ("timing", "user 1 sends 2[4-7] samples too late")},
    ),
    "one index for two": (told(index=1), {STATION: ("same_index", "two radios send as user 1")}),
    "one index for two of three": (
        told(index=1) | {"frame": link_frame(3, 8, 2), "seed": 2},
        {STATION: ("same_index", "user 1")},
    ),
    "one index for two on four antennas": (
        told(index=1) | {"frame": link_frame(2, 4, 2), "seed": 3},
        {STATION: ("same_index", "user 1")},
    ),
    "more users on a comb": (
        told(frame=link_frame(4, pilots="comb")) | {"frame": link_frame(pilots="comb")},
        {STATION: ("same_index|poor", "the same (number of )?users")},
    ),
    "another code": (
        told(rate="1/2 ldpc"),
        {
            STATION: ("mismatch", "user 0 sends 16qam.*with LDPC"),
            USER: ("mismatch", "expects.*LDPC"),
        },
    ),
    "another code rate": (
        told(rate="3/4"),
        {STATION: ("mismatch", "user 0 sends 16qam at code rate 3/4"), USER: ("mismatch", "1/2")},
    ),
    "another modulation": (
        told(frame=frame_with(modulation="qpsk")),
        {STATION: ("mismatch", "user 0 sends qpsk"), USER: ("mismatch", "station sends 16qam")},
    ),
    "more users": (
        told(frame=frame_with(users=4)),
        {USER: ("mismatch", "has 20 symbols but user 0's has 22.*number of users")},
    ),
    "fewer users": (told(frame=frame_with(users=1)), {USER: ("mismatch", "20 symbols.*has 19")}),
    "another guard": (told(frame=link_frame(guard=2)), {USER: ("mismatch", "guard")}),
    "other subcarriers": (
        told(frame=frame_with(subcarriers=60)),
        {USER: ("no_beacon", "finds no beacon.*subcarriers")},
    ),
    "no users": ({"users": {0: None, 1: None}}, {STATION: ("no_user", "no user is heard")}),
    "no station": ({"path_losses": [90, 0]}, {USER: ("no_beacon", "hears no station")}),
    "walking users": (
        {"doppler": 16},
        {STATION: ("aging", "faster than the lead"), USER: ("poor", "faster than the lead")},
    ),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_within_a_second(name):
    options, expected = FAULTS[name]
    link, began = Link(**options), options.get("impairments", {}).get("during", [0])[0]
    ends = link.station, *link.users

    def is_named(end):
        (cause, words), first = expected[end], ends[end].engine.status()["diagnosis"][:1]
        return any(re.fullmatch(cause, f["cause"]) and re.search(words, f["text"]) for f in first)

    while not all(map(is_named, expected)):
        assert link.now() < began + 1, str([each.causes() for each in ends])
        link.run(link.now() + 0.01)
    assert all(ends[end].statuses[-1][1]["diagnosis"] for end in expected)


def test_a_far_user_is_reported_with_the_sinr_of_its_decoded_symbols():
    status = Link(distances=[0, 2000]).run(0.4).station.engine.status()
    assert status["user_snr_db"][1] > 15 and status["user_block_loss"][1] > 0.5
    assert status["user_sinr_db"][1] < 10


@pytest.mark.parametrize("snr", [10, 25])
def test_the_measured_sinr_is_that_of_the_symbols(snr):
    link = Link(link_frame(2, 8, 2), snr, coupling_db=20).run(0.4)
    found = np.array(link.station.estimates[-100:])[:, :, 0]
    points = dbp.constellation("16qam").points()
    errors = abs(found[..., None] - np.array(points)).min(-1) ** 2
    assert link.station.engine.status()["user_sinr_db"][0] == pytest.approx(
        -10 * np.log10(errors.mean()), abs=1.5
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {"seed": 1},
        {"frame": link_frame(4, 16, 2, 72, 2, pilots="comb"), "seed": 2, "users": {1: None}},
        {"frame": link_frame(2, 4, 2), "seed": 3, "snr": 40, "method": "zf", "doppler": 0.3},
    ],
)
def test_a_healthy_link_gets_a_status_each_second_and_no_finding(options):
    link = Link(**options).run(1.05)
    for end in (link.station, *link.users):
        assert not end.causes() and len(end.statuses) == 2


@pytest.mark.filterwarnings("default")
def test_a_finding_is_warned_of_once_and_goes_when_its_cause_does():
    with pytest.warns(RuntimeWarning) as said:
        link = Link(impairments={"noisy": (2, -20), "during": (0, 0.45)}).run(0.7)
    assert ["antenna 2" in str(each.message) for each in said] == [True]
    assert [bool(each["diagnosis"]) for _, each in link.station.statuses] == [False, True, False]


def test_a_user_whose_radio_stops_says_so_by_the_clock():
    link = Link().run(0.2)
    link.site.user_device(0).position = np.inf
    time, text = link.run(1.1).users[0].causes()["radio"]
    assert time < 1.1 and "user 0's radio has stopped" in text


class Silent(gr.sync_block):
    def __init__(self):
        super().__init__("silent", [], [np.complex64])

    def work(self, inputs, outputs):
        return 0


def test_the_blocks_give_a_status_by_the_clock_when_no_sample_arrives():
    frame, top, radio = link_frame(2, 4, 1, uplink_symbols=0), gr.top_block(), Silent()
    station, user = dbp.station(frame, drop_late=False), dbp.user(frame, 0)
    feed(top, station, *[radio] * 4, dbp.symbol_source(frame.cell)), feed(top, user, radio)
    inboxes = [store(top, each, "status") for each in (station, user)]
    for block in (station, user):
        for port, stream in enumerate(block.out_ports):
            top.connect((block, port), blocks.null_sink(stream.row_bytes))
    with running(SimpleNamespace(top=top)):
        wait_until(lambda: all(each.num_messages() > 1 for each in inboxes), 20)
    for inbox in inboxes:
        (finding,) = pmt.to_python(inbox.get_message(1))["diagnosis"]
        assert finding["cause"] == "radio" and "no sample yet" in finding["text"]


def test_the_root_names_a_members_bad_antenna_and_then_its_death():
    site = {"impairments": {"noisy": (6, -15)}}
    with Ethernet(frame_of(), 2, automatic=True, site=site) as world:
        world.run(560)
        assert "antenna 6 has" in world.station.status()["diagnosis"][0]["text"]
        world.kill(1)
        world.run(220)
    assert [each["cause"] for each in world.station.status()["diagnosis"]][:1] == ["host"]
