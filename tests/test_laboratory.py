"""The packet link in a laboratory's air, in virtual time."""

import numpy as np
import pytest
from gnuradio.dbp.model.cell import constellation_of
from support.laboratory import TRAITS
from support.packet_link import link_frame
from support.virtual import World, frame_of
from support.virtual_hosts import Ethernet
from support.virtual_link import Link

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
WEAK = 1  # the seed at which the station hears its users at -35 dBFS
LASTING = [name for name, each in TRAITS.items() if each and not {"during", "retune"} & set(each)]


def errors_db(end, user=0):
    """By subcarrier, in the last slots."""
    found = np.array(end.estimates[-50:])[:, 1:, user]
    points = constellation_of(link_frame().cell).points
    return 10 * np.log10((abs(found[..., None] - points).min(-1) ** 2).mean((0, 1)))


@pytest.mark.parametrize("name", LASTING)
def test_packets_get_through(name):
    arrived = Link(impairments=TRAITS[name], seed=WEAK).run(0.35).arrived(0.2)
    assert arrived.down > 0.88 and arrived.up > 0.96  # soundings take some of the downlink


def test_packets_get_through_all_of_them_together():
    arrived = Link(impairments=TRAITS["all together"], seed=WEAK).run(0.5).arrived(0.2)
    assert arrived.down > 0.85 and arrived.up > 0.95


def test_a_tone_in_the_band_costs_only_the_subcarriers_that_it_hits():
    link = Link(impairments={"tone": (201e3, -25)}, seed=WEAK).run(0.3)
    distances = abs(np.array(link.frame.carriers) - 201 / 15)
    for end in (link.station, link.users[0]):
        errors = errors_db(end)
        assert errors[distances > 4].max() < -20 and errors[distances < 1].max() > -18


def test_soft_bits_know_the_subcarriers_that_are_hit():
    link = Link(rate="3/4", impairments={"carrier": (200e3, 30e3, -52)}, seed=WEAK).run(0.4)
    arrived = link.arrived(0.25)
    assert arrived.down > 0.85 and arrived.up > 0.9


def test_a_blip_costs_only_the_frames_that_it_touches():
    """They fall on each part of the frame in turn, and on measurements and soundings too."""
    frame = link_frame()
    link = Link(impairments={"bursts": (23.3 * frame.duration, 64e-6, 0)}, seed=WEAK).run(0.9)
    for end, times in (
        (link.station, link.station.good[0]),
        (link.users[0], link.users[0].good[0]),
    ):
        gaps = np.diff([each for each in times if each > 0.2]) / frame.duration
        assert gaps.max() < (3.5 if end is link.station else 7.5)  # a sounding takes four frames
    assert link.arrived(0.2).up > 0.96 and link.arrived(0.2).down > 0.9


@pytest.mark.parametrize("fault", [{"nan": 5}, {"noisy": (5, -20)}])
def test_a_bad_antenna_is_left_out_at_once_and_taken_back(fault):
    link = Link(impairments=fault | {"during": (0.23, 0.4)}, seed=WEAK).run(0.39)
    assert link.station.engine.status()["antenna_weight"] == [1] * 5 + [0] + [1] * 2
    assert min(vars(link.arrived(0.28)).values()) > 0.88
    status = link.run(0.6).station.engine.status()
    assert status["antenna_weight"] == [1] * 8 and not status["dead_antennas"]
    assert abs(link.station.engine.calibrator.solution.coefficients[5]).min() > 0.5


@pytest.mark.parametrize(("kind", "ranks"), [(World, 1), (World, 2), (Ethernet, 2)])
def test_a_weighted_antenna_keeps_the_beams_right(kind, ranks):
    site = {"impairments": {"noisy": (5, -34)}}
    with kind(frame_of(), ranks, automatic=True, site=site) as world:
        world.run(150)
    weights = world.hosts[-1].station.status()["antenna_weight"]
    assert 0.15 < weights.pop(5) < 0.5 and set(weights) == {1}
    assert max(list(world.evm.values())[-20:]) < -26


@pytest.mark.parametrize(("kind", "ranks"), [(World, 1), (World, 2), (Ethernet, 2)])
def test_a_retune_without_a_tag_is_noticed(kind, ranks):
    frame = frame_of()
    site = {"impairments": {"retune": 175 * frame.duration}}
    with kind(frame, ranks, automatic=True, site=site) as world:
        world.run(300)
    spoilt = [slot for slot, evm in world.evm.items() if evm > -15]
    assert 0 < len(spoilt) < 75 and max(spoilt) < max(world.evm) - 20


def test_a_tag_that_comes_before_the_oscillators_move_costs_little():
    with World(frame_of(), automatic=True) as world:
        world.run(70)
        world.retune(0)
        world.run(45)
        world.site.relock(world.devices[0])
        world.run(110)
    assert 0 < sum(evm > -15 for evm in world.evm.values()) < 50


def test_wander_brings_more_calibrations():
    calm, restless = (
        Link(impairments={"wander": each}).run(0.7).station.engine for each in (0, 10)
    )
    assert restless.calibrator.attempts > 2 * calm.calibrator.attempts
    assert calm.status()["calibration_change_deg"] < 2


@pytest.mark.parametrize("restart", [0.01, 0.05])
def test_one_overflow_does_not_make_the_other_radio_overflow(restart):
    link = Link(impairments={"restart": restart}).run(0.2)
    link.site.device_of(0).overflow()
    arrived = link.run(0.45).arrived(0.33)
    assert min(arrived.down, arrived.up) > 0.9
    assert not any(each.overflows for each in link.station.radios)


@pytest.mark.parametrize("ranks", [1, 2])
def test_every_rank_drains_its_radio_while_another_restarts(ranks):
    with World(frame := frame_of(), ranks) as world:
        world.run(10)
        world.overflow(0, 40)
        for _ in range(45):
            world.run(1)
            assert world.hosts[-1].samples[-1].shape[1] < (world.station.held + 8) * frame.length
