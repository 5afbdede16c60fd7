"""The adaptive link on strict radios, in virtual time. scripts/link_trials.py has longer trials."""

import numpy as np
import pytest
from gnuradio.dbp.engine import forecast
from support.adaptive_link import Link, best_held
from support.packet_link import link_frame

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def ends(link):
    return link.station, *link.users


def is_whole(link):
    given_up = [each.given_up for end in ends(link) for each in end.end.packers]
    return all(each.has_all_in_order() for each in ends(link)) and not any(given_up)


def causes(link):
    return {cause for end in (*link.hosts, *link.users) for cause in end.causes()}


def sinrs_db(link, since=0.5):
    return np.array([each.sinr_db(0, since) for each in link.users])


@pytest.fixture(scope="module")
def still():
    return Link().run(0.8)


@pytest.mark.long
def test_it_nearly_carries_what_the_best_fixed_rate_would():
    link = Link(snr=15).run(0.6)
    assert (link.goodputs(0.35) > 0.8 * best_held(link.rates(), 0.35, 0.6, snr=15)).all()


def test_a_user_30_db_down_is_served_and_costs_the_other_less_than_3_db(still):
    link = Link(path_losses=[0, 30]).run(0.8)
    assert sinrs_db(link)[0] > sinrs_db(still)[0] - 3 and link.goodputs(0.5).min() > 150e3
    assert link.station.engine.status()["user_power_db"][1] == 4
    assert is_whole(link) and is_whole(still) and not causes(link) | causes(still)


def test_a_far_user_loses_no_burst_whose_beacon_has_faded():
    link = Link(link_frame(4, 16), path_losses=[0, 30, 0, 0]).run(0.9)
    heard = [sum(time > 0.7 for time, _ in each.sinrs[0]) for each in link.users]
    assert heard[1] >= 0.98 * heard[0] > 0 and is_whole(link)


def test_an_idle_user_is_left_out_of_the_precoder():
    links = Link(snr=15), Link(snr=15)
    links[1].station.busy = {0}
    shared, alone = (each.run(0.5).users[0].sinr_db(0, 0.3) for each in links)
    assert alone > shared + 2.5
    assert not [time for time, _ in links[1].users[1].sinrs[0] if time > 0.4]


def test_the_rates_follow_a_fade_of_15_db_within_100_frames():
    link, frames = Link().run(0.5), link_frame().duration
    link.fade(1, 15)
    soon = link.run(0.5 + 130 * frames).goodputs(0.5 + 70 * frames)
    assert (soon > 0.8 * link.run(1.1).goodputs(0.8)).all() and is_whole(link)


def test_no_packet_is_missing_when_a_tenth_of_the_blocks_is_lost(still):
    link = Link()
    for each in ends(link):
        each.loss = 0.1
    assert (link.run(1.0).goodputs(0.4) > 0.7 * still.goodputs(0.4)).all() and is_whole(link)


def test_no_packet_is_missing_when_a_host_fails_and_returns():
    link = Link(ranks=2).run(0.5)
    assert not causes(link)
    link.hosts[1].frozen_until = 0.8
    assert link.run(0.8).station.engine.status()["clusters_out"] == [1]
    assert link.goodputs(0.68).min() > 0
    assert not link.run(1.3).station.engine.status()["clusters_out"]
    assert is_whole(link) and link.goodputs(1.1).min() > 1e6


def test_a_user_at_2_km_is_steered_and_served_again_after_a_restart(still):
    link = Link(distances=[20, 2000]).run(0.5)
    assert link.station.engine.status()["user_advance"][1] == pytest.approx(25.6, abs=2)
    link.restart_user(1)
    link.run(0.9)
    assert link.goodputs(0.75).min() > 1e6 and link.users[0].has_all_in_order()
    assert link.users[1].numbers[0] == sorted({*link.users[1].numbers[0]})
    # Its probes have disturbed nobody.
    assert min(sinr for time, sinr in link.station.sinrs[0] if time > 0.55) > 10**2.5


def test_blips_do_not_steer_a_far_user_and_a_large_error_is_undone():
    blips = {"bursts": (0.0291, 64e-6, -15), "during": (0.4, 9)}
    link = Link(path_losses=[0, 30], impairments=blips).run(0.5)
    steering = link.station.end._users[1].steering
    right = steering.advance
    assert {link.run(each).station.end.status()["user_advance"][1] for each in (0.7, 0.9)} == {
        right
    }
    steering._advance += 14  # which a lag of several subcarriers alone would take for -4
    assert link.run(1.4).goodputs(1.25).min() > 100e3 and abs(steering.advance - right) <= 1


@pytest.mark.parametrize("ranks", [pytest.param(1, marks=pytest.mark.long), 2])
def test_prediction_gains_6_db_at_5_hz(ranks, monkeypatch):
    link = Link(ranks=ranks, doppler=5).run(1.0)
    monkeypatch.setattr(forecast, "_MOVING", np.inf)
    assert (sinrs_db(link) > sinrs_db(Link(doppler=5).run(1.0)) + 6).all()
    assert is_whole(link) and not causes(link)


def test_a_still_channel_is_not_predicted(still):
    assert not still.station.engine.pipeline.predicting


def test_packets_arrive_at_16_hz_at_a_lower_rate(still):
    link = Link(doppler=16).run(0.8)
    shares = link.goodputs(0.5)[0] / still.goodputs(0.5)[0]
    assert is_whole(link) and shares.min() > 0.15 and shares.max() < 0.8


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.long)])
def test_an_automatic_lead_shrinks_and_grows_with_the_hosts_stalls(ranks, recwarn):
    link = Link(link_frame(lead="auto"), ranks=ranks).run(0.9)
    shortest = link.station.engine.status()["lead"]
    assert shortest < link.frame.lead and link.users[0].engine.status()["lead"] < link.frame.lead
    for stall in np.arange(0.9, 1.5, 0.05):
        link.run(stall).hosts[-1].frozen_until = stall + 6 * link.frame.duration
    status = link.run(1.5).station.engine.status()
    assert shortest + 3 <= status["lead"] <= shortest + 8
    assert is_whole(link) and link.goodputs(1.35).min() > 1e6
    assert status["late"] and not [each for each in recwarn if "be late" in str(each.message)]


@pytest.mark.parametrize("fixed", ["station", "user"])
def test_the_doctor_names_a_peer_of_the_other_format(fixed):
    users = {n: {"fixed": fixed == "user" and n == 1} for n in (0, 1)}
    link = Link(fixed=fixed == "station", users=users).run(1.0)
    theirs = 1 if fixed == "station" else 2
    assert f"the station speaks air format {theirs}" in link.users[1].causes()["mismatch"][1]
    if fixed == "user":
        assert "user 1 speaks air format 1" in link.station.causes()["mismatch"][1]


@pytest.mark.parametrize("method", ["fd-wf", "zf", "mrt", "admm"])
def test_every_method_carries_it(method):
    link = Link(method=method).run(0.35)
    assert is_whole(link) and link.goodputs(0.25).min() > 100e3
