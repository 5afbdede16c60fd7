"""The strict emulator against the radios' documented behaviour, and a plain station on it."""

import time
from functools import partial
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp._parameters import TRAITS
from gnuradio.dbp.adapters.simulation.lockstep import Lockstep
from support.commands import wait_until
from support.flowgraphs import feed, sink, tag, tags_named
from support.reference import error, gaussian
from support.stations import rx_time
from support.strict import flawless_evm, frame_of, run_link

FRAME = frame_of(1, 2, 2, start_time=1)
BURST, AT = 0.03 * gaussian(0, 300), 9000


def only(*traits):
    return [each for each in TRAITS if each not in traits]


class Gate(gr.sync_block):
    """Reads nothing, and so holds the radios' time, until the sink has its bursts."""

    def __init__(self, radio_sink, bursts):
        super().__init__("gate", [np.complex64], [])
        self.ready = lambda: radio_sink.counters.slots + radio_sink.counters.dropped == bursts

    def work(self, inputs, _):
        wait_until(self.ready)
        return len(inputs[0])


def listen(bursts=(AT,), overflows=(), **options):
    """Radio 0 sends bursts at these samples, and both radios are recorded."""
    top, tags = gr.top_block(), []
    radio = dbp.strict_radio(FRAME, **{"noise_var": 0, "seconds": 0.01, "coupling_db": 0} | options)
    for index, sample in enumerate(bursts):
        timed = rx_time(FRAME, 300 * index, sample)
        timed.key = pmt.intern("tx_time")
        tags += [timed, tag(300 * index, "tx_sob", True), tag(300 * index + 299, "tx_eob", True)]
    played = blocks.vector_source_c(np.tile(BURST, len(bursts)).tolist(), tags=tags)
    sender, reports = feed(top, dbp.strict_sink(radio, 0), played), blocks.message_debug()
    top.msg_connect(sender, "async_msgs", reports, "store")
    sources = [dbp.strict_source(radio, cluster, overflows) for cluster in (0, 1)]
    ends = [sink(top, each, 1) for each in sources]
    feed(top, Gate(sender, len(bursts)), sources[0])
    top.run()
    return SimpleNamespace(
        own=np.array(ends[0].data()),
        heard=np.array(ends[1].data()),
        tags=partial(tags_named, ends[1]),
        reports=[reports.get_message(index) for index in range(reports.num_messages())],
    )


def response(heard, first=AT):
    """By lag, from `first` on."""
    return np.correlate(heard[first : first + 500], BURST, "valid") / np.vdot(BURST, BURST)


@pytest.mark.parametrize(("latency", "expected"), [(None, 57), (0, 0), (160, 160)])
def test_a_burst_is_stamped_later_by_the_latency_and_not_before(latency, expected):
    heard = listen(latency=latency, without=only("latency")).heard
    assert abs(response(heard)).argmax() == expected
    assert abs(heard[: AT + expected]).max() < 1e-5 * abs(heard).max()


def test_filters_ring_on_both_sides():
    heard = abs(listen(without=only("filters")).heard)
    assert min(heard[AT - 3 : AT - 1].max(), heard[AT + 302 : AT + 304].max()) > 0.003 * heard.max()


def test_a_bursts_start_is_lost_in_its_ramp():
    plain, ramped = (listen(without=only(*each)).heard[AT:] for each in ([], ["ramps"]))
    assert abs(ramped[:10]).max() < 1e-5 * abs(plain).max()
    assert error(ramped[22:280], plain[22:280]) < 1e-4


def test_oscillators_drift():
    def turn(seed):
        heard = listen([AT, AT + 3840], drift=20_000, without=only("drift"), seed=seed).heard
        return abs(np.angle(response(heard, AT + 3840)[0] / response(heard)[0], deg=True))

    # The sender's 40 degrees and the receiver's add up or cancel. A receiver turns in steps of 15.
    assert {round(turn(seed) / 80) for seed in range(5)} == {0, 1}
    assert max(map(turn, range(5))) == pytest.approx(80, abs=15)


def test_oscillators_lock_anew_even_for_a_burst_that_is_waiting():
    def radiated(relock):
        radio, air = dbp.strict_radio(FRAME), np.zeros((1, 400), np.complex64)
        device = radio.device_of(0)
        assert device.send(AT, BURST[None])
        if relock:
            radio.relock(device)
        device.radiate(AT, air)
        return air

    assert error(abs(radiated(True)), abs(radiated(False))) < 1e-6
    assert error(radiated(True), radiated(False)) > 0.1


def test_levels_are_arbitrary():
    levels = [listen(noise_var=1, seed=seed).heard[:AT].std() for seed in range(5)]
    assert max(levels) > 3 * min(levels)


@pytest.mark.parametrize("air_is_slow", [False, True])
def test_a_late_burst_is_dropped_and_reported(air_is_slow, monkeypatch):
    if air_is_slow:
        run = Lockstep._run
        monkeypatch.setattr(Lockstep, "_run", lambda self: (time.sleep(0.3), run(self)))
    found = listen([-5000, AT], without="all")
    assert abs(found.heard[:AT]).max() < 1e-5 * abs(found.heard).max()
    assert {str(pmt.car(each)) for each in found.reports} == {"uhd_async_msg"}
    codes = [
        pmt.dict_ref(pmt.cdr(each), pmt.intern("event_code"), pmt.PMT_F) for each in found.reports
    ]
    assert [str(pmt.nth(0, each)) for each in codes] == ["time_error", "burst_ack"]


def test_an_overflow_resumes_on_a_tick_of_the_master_clock():
    whole, found = (listen(overflows=each, without="all") for each in ([], [(100, 50.26)]))
    (_, start), (offset, resumed) = found.tags("rx_time")
    assert start == (1, 0) and offset == 100
    assert resumed[1] * 184.32e6 == pytest.approx(round(150.26 * 96), abs=1e-4)
    spectra = [
        np.fft.fft(each.heard[first:][:512])
        for each, first in ((whole, AT - 50), (found, AT - 100))
    ]
    turn = (
        spectra[1][50:100]
        / spectra[0][50:100]
        / np.exp(2j * np.pi * 0.2604 * np.arange(50, 100) / 512)
    )
    assert error(turn, np.ones(50)) < 0.01


def test_rates_are_rounded_and_epochs_differ():
    found = listen((), master_clock_rate=200e6, epochs=[0, 7])
    assert found.tags("rx_rate")[0][1] == pytest.approx(200e6 / 104, rel=1e-7)
    assert found.tags("rx_rate")[0][1] != 200e6 / 104 and found.tags("rx_time") == [(0, (8, 0))]


@pytest.mark.parametrize("trait", only("deafness"))
def test_each_trait_breaks_a_station_that_does_not_calibrate(trait):
    frame = frame_of()
    link = run_link(frame, station={"calibration": None}, without=only(trait), drift=500)
    assert link.evm[-1] > flawless_evm(frame) + 6


@pytest.mark.parametrize("deaf", [True, False])
def test_a_sounding_on_all_ports_at_once_is_refused_where_they_are_deaf(deaf):
    frame = frame_of(1, 2, 1, start_time=1)
    radio = dbp.strict_radio(frame, 1e-3, coupling_db=0, without=only(*["deafness"] * deaf))
    device, played = radio.device_of(0), dbp.Calibration.sounding(frame)
    device.start(0), device.send(100, played)
    air = np.zeros((3, 2000), np.complex64)
    device.radiate(0, air[:2])
    heard = device.receive(0, radio.air.medium.carry(0, air)[:2])[0].samples[:, 100:][:, :1096]
    if deaf:
        with pytest.raises(ValueError, match="deaf while its sink sends"):
            dbp.Calibration.estimate(frame, heard)
    else:
        assert abs(dbp.Calibration.estimate(frame, heard).coefficients.mean() - 1) < 0.05


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dbp.strict_radio(FRAME, without=["noise"]), "some of latency"),
        (lambda: dbp.strict_radio(FRAME, epochs=[1]), "for 2 clusters"),
        (lambda: dbp.strict_radio(FRAME, dead=[2]), "antennas are 0 to 1"),
        (lambda: dbp.strict_source(dbp.strict_radio(FRAME), None), "a strict radio of its own"),
        (lambda: dbp.strict_source(dbp.strict_radio(FRAME), 0, [(5, 0)]), "pairs of a sample"),
        (lambda: dbp.strict_sink(dbp.emulated_radio(FRAME), 0), "must be a dbp.strict_radio"),
        (lambda: dbp.emulated_radio(frame_of(tx_advance=5)), "has no latency"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
