"""The station's and the user's control loops, in virtual time."""

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.backends.ofdm import Streams
from gnuradio.dbp.engine.fronthaul import Fronthaul
from gnuradio.dbp.engine.io import Report, Stamp
from gnuradio.dbp.engine.plan import MARGIN_SECONDS
from gnuradio.dbp.engine.rx_streams import Samples
from gnuradio.dbp.engine.station import Station
from gnuradio.dbp.engine.tuning import Tuning
from gnuradio.dbp.engine.user import User
from gnuradio.dbp.model.frame import time_of
from gnuradio.dbp.model.partition import partition_of
from gnuradio.dbp.model.ports import Gap
from gnuradio.dbp.model.settings import Settings
from hypothesis import given, settings
from hypothesis import strategies as st
from support.reference import gaussian
from support.virtual import TICKS, World, evm_db, frame_of, symbols_of

pytestmark = pytest.mark.filterwarnings("ignore:dropping bursts", "ignore:clipping")
FRAME, DUPLEX = frame_of(), frame_of(uplink_symbols=7)
LEAD, GOOD_DB = FRAME.lead, -15
in_one_and_two_processes = pytest.mark.parametrize("ranks", [1, 2])


def answered(world):
    """The frames whose pilots were answered, which all hosts must agree on."""
    assert all(host.sent == world.root.sent for host in world.hosts)
    assert not world.users.incomplete and not any(host.refused for host in world.hosts)
    return [number - world.frame.lead for number in world.root.sent]


def missing(world):
    frames = answered(world)
    return sorted(set(range(frames[-1])) - set(frames))


def counts(world):
    (found,) = {(h.station.counters.late, h.station.counters.dropped) for h in world.hosts}
    return found


def calibrated(ranks, frame=FRAME, **options):
    world = World(frame, ranks, automatic=True, **options)
    world.run_until(lambda: len(world.evm) > 5)
    return world


@in_one_and_two_processes
@pytest.mark.parametrize("method", ["pd-wf", "fd-wf", "admm"])
def test_each_frame_is_answered_with_its_own_slot_a_lead_later(ranks, method):
    with World(FRAME, ranks, method) as world:
        world.run(30)
    assert world.root.sent == {n + LEAD: n for n in range(len(world.root.sent))} and not missing(
        world
    )
    assert len(world.evm) >= 19 and max(world.evm.values()) < -10


@pytest.mark.parametrize(("ranks", "rank"), [(1, 0), (2, 0), (2, 1)])
@pytest.mark.parametrize(("stall", "late"), [(LEAD - 2, 0), (20, 13)])
def test_a_stall_costs_only_the_frames_that_are_late(ranks, rank, stall, late):
    with World(FRAME, ranks) as world:
        world.run(10)
        world.freeze(rank, stall)
        world.run(40)
    assert counts(world) == (len(missing(world)), 0) and len(missing(world)) == late
    assert all(slot == number - LEAD for number, slot in world.root.sent.items())
    assert max(world.evm.values()) < GOOD_DB


@pytest.mark.parametrize(("ranks", "rank"), [(1, 0), (2, 0), (2, 1)])
def test_a_frame_that_becomes_late_while_it_is_precoded_is_sent_by_nobody(ranks, rank):
    with World(FRAME, ranks) as world:
        world.run(10)
        first, world.hosts[rank].slow_calls = world.station.cursor.frame, [LEAD + 1]
        world.run(30)
    assert missing(world)[0] == first and counts(world) == (len(missing(world)), 0)
    assert len(missing(world)) <= 3


def test_without_drop_late_every_frame_is_answered():
    with World(FRAME, drop_late=False) as world:
        world.run(10)
        world.freeze(0, 20)
        world.run(30)
    assert (
        sorted(world.root.sent.values()) == list(range(len(world.root.sent))) and world.root.refused
    )


@in_one_and_two_processes
def test_a_host_that_is_too_slow_wastes_no_work_and_recovers(ranks):
    with World(FRAME, ranks) as world:
        world.hosts[-1].slow_frames = 4
        world.run(80)  # in which it learns that
        before = len(answered(world))
        world.run(100)
        assert len(answered(world)) - before >= 20  # of the 25 that it has time for
        world.hosts[-1].slow_frames = LEAD + 4
        world.run(100)
        world.hosts[-1].slow_frames = 0
        world.run(80)
    assert answered(world)[-20:] == list(range(answered(world)[-1] - 19, answered(world)[-1] + 1))


def test_late_reports_widen_the_margin_until_the_bursts_arrive():
    with World(FRAME) as world:
        world.root.transit = 3
        for _ in range(12):
            world.freeze(0, 12)
            world.run(20)
    assert 0 < len(set(world.root.refused)) == world.station.status()["late_at_radios"]
    assert max(world.root.refused) < 160


def test_a_widened_margin_narrows_again():
    with World(frame_of(sample_rate=192e3)) as world:
        for number in range(4):
            world.station.note(Report(frozenset({"time_error"}), (number, 0.0)))
        widened = world.station.deadline.margin
        world.run(60)
    assert MARGIN_SECONDS < world.station.deadline.margin < 0.97 * widened


def test_the_time_is_that_of_the_radio_whose_samples_are_the_newest():
    with World(FRAME) as world:
        receive, under_way = world.root.receive, [[]] * TICKS * (LEAD + 2)

        def delayed(index, pieces):
            under_way.extend([pieces] * index)
            receive(index, under_way.pop(0) if index else pieces)

        world.root.receive = delayed
        world.run(40)
    assert world.station.counters.late > 20 and not world.root.sent


def test_a_late_burst_counts_once_whatever_the_channels_that_report_it():
    with World(FRAME) as world:
        for channel in range(4):
            for time in (None, time_of(FRAME, 5), time_of(FRAME, 3 * FRAME.length)):
                world.station.note(Report(frozenset({"time_error"}), time, channel))
        world.station.note(Report(frozenset({"underflow", "seq_error"})))
        status = world.station.status()
    assert [status[key] for key in ("late", "underflows", "sequence_errors")] == [3, 1, 1]


@in_one_and_two_processes
@pytest.mark.parametrize("cluster", [0, 1])
def test_an_overflow_costs_the_frames_that_it_touches(ranks, cluster):
    with World(DUPLEX, ranks) as world:
        world.run(10)
        world.overflow(cluster, 2.3001)
        world.run(30)
    lost = missing(world)
    assert counts(world) == (0, len(lost)) and len(lost) == 3 and max(world.evm.values()) < GOOD_DB
    assert [n for n, each in enumerate(world.root.uplink) if each.gap == Gap.DROPPED] == lost


@in_one_and_two_processes
def test_a_long_gap_takes_one_slot(ranks):
    with World(FRAME, ranks) as world:
        world.run(10)
        world.overflow(0, 80)
        world.overflow(1, 80)
        world.run(100)
    slots = list(world.root.sent.values())
    assert len(set(range(slots[-1])) - set(slots)) == 1 and counts(world) == (
        0,
        len(missing(world)),
    )


@in_one_and_two_processes
def test_the_uplink_of_a_late_frame_is_still_received(ranks):
    with World(DUPLEX, ranks) as world:
        world.run(5)
        world.freeze(ranks - 1, 20)
        world.run(30)
    assert len(missing(world)) > 8 and len(world.root.uplink) == world.station.cursor.frame
    for number, slot in enumerate(world.root.uplink):
        assert evm_db(slot.estimates, symbols_of(DUPLEX.cell, number)) < GOOD_DB


def test_it_waits_for_symbols_and_then_passes_over_what_is_late():
    with World(FRAME) as world:
        world.root.slots = 5
        world.run(30)
        assert answered(world) == list(range(5))
        world.root.slots = 1000
        world.run(20)
    assert counts(world) == (len(missing(world)), 0) and max(world.evm.values()) < GOOD_DB


@in_one_and_two_processes
@pytest.mark.parametrize("solving", [0, 25])
def test_the_symbols_wait_for_the_first_calibration(ranks, solving):
    with World(FRAME, ranks, automatic=True) as world:
        world.hosts[-1].solving_frames = solving
        world.run_until(lambda: len(world.evm) > 10)
    soundings = sorted(number for host in world.hosts for number in host.soundings)
    assert answered(world)[0] > soundings[-1] + solving - 1
    assert list(world.evm) == list(range(11)) and max(world.evm.values()) < GOOD_DB
    assert all(host.station.status()["latency"] == world.site.latency for host in world.hosts)


@in_one_and_two_processes
def test_it_calibrates_again_by_itself_and_on_request_and_loses_no_slot(ranks):
    with calibrated(ranks, frame_of(sample_rate=192e3)) as world:
        calibrator = world.station.calibrator
        world.run_until(lambda: calibrator.pace.period == 100)
        first = calibrator.measured_at
        world.hosts[-1].station.calibrate()
        world.run(20)
        second = calibrator.measured_at
        world.run(115)
    assert first < second < first + 40 and 100 <= calibrator.measured_at - second <= 101
    assert list(world.evm) == list(range(len(world.evm))) and max(world.evm.values()) < GOOD_DB


@in_one_and_two_processes
@pytest.mark.parametrize("cluster", [0, 1])
def test_a_retune_stops_the_data_until_it_is_calibrated_again(ranks, cluster):
    with calibrated(ranks) as world:
        world.retune(cluster)
        retuned, heard = world.now, len(world.evm)
        world.run_until(lambda: len(world.evm) > heard + 25)
    spoilt = [world.heard_at[slot] for slot, evm in world.evm.items() if evm > GOOD_DB]
    assert spoilt and max(spoilt) < retuned + LEAD + 2


@in_one_and_two_processes
@pytest.mark.parametrize("fault", ["overflow", "late"])
def test_a_spoilt_sounding_is_repeated(ranks, fault):
    with calibrated(ranks) as clean, World(FRAME, ranks, automatic=True) as world:
        world.run_until(lambda: world.station.calibrator.latency)
        if fault == "late":
            world.hosts[-1].transit = 100
            world.run(2)
            world.hosts[-1].transit = 0
        else:
            world.run_until(lambda: world.now >= world.root.soundings[-1] - 1)
            world.overflow(1, 2)
        world.run_until(lambda: len(world.evm) > 5)
    assert len(world.root.soundings) > len(clean.root.soundings)
    assert max(world.evm.values()) < GOOD_DB and not world.station.calibrator.refusals


@in_one_and_two_processes
def test_clocks_of_different_pps_edges_are_named(ranks):
    with (
        World(frame_of(sample_rate=192e3), ranks, site={"epochs": [1, 0]}) as world,
        pytest.raises(ValueError, match=r"read \d(\.\d+) s in cluster 0 and \d\1 s in cluster 1"),
    ):
        world.run(140)


def test_the_status_comes_each_second_by_the_clock():
    with World(frame_of(sample_rate=15_070)) as world:  # ten frames a second
        world.run(36)
    assert np.diff([when for when, _ in world.root.statuses]) == pytest.approx([10] * 3, abs=0.6)


def test_the_roots_method_holds_for_all_ranks():
    with World(FRAME, 2) as world:
        for host, method in zip(world.hosts, ("mrt", "admm"), strict=True):
            world.run(20)
            host.station.pipeline.tuning = host.station.pipeline.tuning.changed(method=method)
        world.run(20)
    evm = np.array(list(world.evm.values()))
    assert evm[:18].max() < GOOD_DB < evm[21:].min() and not missing(world)


faults = st.lists(
    st.tuples(
        st.floats(0, 12),
        st.sampled_from(["freeze", "slow", "overflow", "retune", "calibrate"]),
        st.integers(0, 2),
        st.floats(0.01, 16),
    ),
    max_size=6,
)


def suffer(world, faults):
    """Returns the times of the retunes."""
    retunes = []
    for wait, kind, which, frames in faults:
        world.run(wait)
        host = world.hosts[which % len(world.hosts)]
        if kind == "freeze":
            world.freeze(host.rank, frames)
        elif kind == "slow":
            host.slow_calls.append(frames)
        elif kind == "overflow":
            world.overflow(which, frames)
        elif host.station.calibrator and kind == "retune":
            world.retune(which)
            retunes.append(world.now)
        elif host.station.calibrator:
            host.station.calibrate()
    return retunes


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.integers(1, 3), st.booleans(), st.sampled_from(["pd-wf", "fd-wf"]), faults)
def test_any_faults_leave_every_frame_accounted_for(ranks, uplink, method, faults):
    frame = frame_of(3, uplink_symbols=7 * uplink)
    with World(frame, ranks, method) as world:
        suffer(world, faults)
        world.run(30 + sum(frames for _, kind, _, frames in faults if kind != "overflow"))
    frames, end = answered(world), world.station.cursor.frame
    assert frames[-8:] == list(range(end - 8, end)) and end > world.now - 2
    for host in world.hosts:
        counters = host.station.counters
        assert counters.slots + counters.late + counters.dropped == end
        assert len(host.uplink) == end * uplink
    assert list(world.root.sent.values()) == frames and max(world.evm.values()) < -10
    for number, slot in enumerate(world.root.uplink):
        assert slot.gap or evm_db(slot.estimates, symbols_of(frame.cell, number)) < -10


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(st.integers(1, 3), st.integers(0, 40), st.integers(0, 10), faults)
def test_any_faults_leave_it_calibrated_and_on_the_air(ranks, quiet, solving, faults):
    with World(frame_of(3), ranks, automatic=True) as world:
        world.hosts[-1].solving_frames = solving
        world.run(quiet)
        retunes = suffer(world, faults)
        world.run(20)
        heard = len(world.evm)
        world.run_until(lambda: len(world.evm) > heard + 20)
    answered(world)
    for slot, evm in world.evm.items():
        # Only what was sent before the radios' samples told of a retune may be spoilt.
        excused = any(0 <= world.heard_at[slot] - each < 16 + LEAD + 2 for each in retunes)
        assert evm < GOOD_DB or excused
    assert max(list(world.evm.values())[-5:]) < GOOD_DB


@pytest.mark.parametrize("method", ["pd-wf", "admm"])
def test_several_frames_can_be_in_flight(method):
    cell = DUPLEX.cell
    own, tuning = partition_of(cell.sizes), Tuning(Settings(method), measured=False)
    pipeline = Station(DUPLEX, NativeBackend(), Fronthaul(own), tuning, float).pipeline
    buffer = np.empty((cell.antennas, DUPLEX.length), np.complex64)

    def receive(number):
        buffer[...] = gaussian(number, *buffer.shape)
        streams = Streams(list(buffer), [DUPLEX.length] * cell.antennas, [0] * cell.antennas)
        return pipeline.receive(Samples(streams, 1, (0.0, 0.0)), tuning.method)

    def results(flight, precoded):
        return precoded.x.copy(), pipeline.land(flight, precoded.reception)[0].estimates

    symbols = [symbols_of(cell, number) for number in range(3)]
    alone = [results(f := receive(n), pipeline.precode(f, symbols[n])) for n in range(3)]
    flights = [receive(number) for number in range(3)]
    precoded = {n: pipeline.precode(flights[n], symbols[n]) for n in (2, 0, 1)}
    for number, expected in enumerate(alone):
        np.testing.assert_equal(results(flights[number], precoded[number]), expected)


def test_a_user_finds_the_station_and_finds_it_again():
    frame = frame_of(beacon=True, uplink_symbols=7)
    with World(frame, automatic=True) as world:
        world.users.send_until = lambda _: None
        device, user = (
            world.site.user_device(1),
            User(frame, 1, world.site.latency, world.root.clock),
        )
        device.start(0)
        device.away = [(90 * frame.length, 120 * frame.length)]
        advance, samples, stamps, good = world.site.air.advance, np.zeros(0, np.complex64), [], []
        out = np.empty((4, user.burst_length), np.complex64), np.empty((4, 7, 1, 72), np.complex64)

        def advance_with_the_user(devices):
            nonlocal samples
            first, heard = advance([*devices, device])
            for position, piece, resumed in device.receive(first, heard[device.rows]):
                stamps.extend([Stamp(0, device.clock.time(position))] * resumed)
                samples = np.concatenate([samples, piece[0]])
            symbols, sinr = symbols_of(frame.cell, 0)[:, 1].ravel(), np.empty((4, 72), np.float32)
            step = user.step(samples, stamps, symbols, *out, sinr)
            samples, stamps[:] = samples[step.consumed[0] :], []
            for burst, sent in zip(step.bursts, out[0], strict=False):
                assert device.send(device.clock.position(burst.time), sent[None])
            good.extend(world.now for each in sinr[: step.frames] if each.mean() > 30)
            return first, heard

        world.site.air.advance = advance_with_the_user
        world.users.hear = lambda *_: None
        world.run(85)
        assert world.station.status()["present"] == [1] and user.locks == 1
        world.run(33)
        assert world.station.status()["present"] == [] and not user.synchronizer.locked
        world.run(40)
    assert user.locks == 2 and min(good) < 80 and max(good) > 150
    assert evm_db(world.root.uplink[-1].estimates[:, 0], symbols_of(frame.cell, 0)[:, 1]) < -10


def test_ranks_take_up_a_function_of_the_users_once_all_have_it():
    @dbp.decentralized
    def silent(h, s, noise_var, power, comm):
        return np.zeros((7, *h.shape[1:]))

    with World(FRAME, 2) as world:
        for host in world.hosts:
            world.run(20)
            host.station.pipeline.tuning = host.station.pipeline.tuning.changed(method=silent)
        world.run(20)
    evm = np.array(list(world.evm.values()))
    assert evm[:38].max() < GOOD_DB and evm[41:].min() > -1


def heard_since(world, frame):
    return [evm for slot, evm in world.evm.items() if world.heard_at[slot] > frame]


@pytest.mark.filterwarnings("ignore:the station goes on")
@pytest.mark.parametrize("method", ["pd-wf", "fd-wf"])
@pytest.mark.parametrize(("cluster", "seconds"), [(0, 0), (1, -900), (2, 7)])
def test_it_goes_on_without_a_radio_that_stops_and_takes_it_in_again(method, cluster, seconds):
    frame = frame_of(3, uplink_symbols=7, start_time=900)
    with calibrated(1, frame, method=method) as world:
        world.stop_radio(cluster)
        stopped = world.now
        world.run(0.1 / frame.duration)
        status = world.station.status()
        assert status["clusters_out"] == [cluster] and "no samples" in status["why_out"][0]
        assert len(heard_since(world, stopped + LEAD + 2)) > 10
        world.station.calibrate()
        world.run(30)
        assert (
            world.station.calibrator.measured_at > stopped
            and not world.station.status()["dead_antennas"]
        )
        world.start_radio(cluster, seconds)
        world.run(5)
        assert world.station.status()["why_out"] == ["it waits for its calibration"]
        world.run_until(lambda: not world.station.status()["clusters_out"])
        world.run(20)
    assert max(world.evm.values()) < -10 and not world.root.refused
    assert (
        evm_db(
            world.root.uplink[-1].estimates, symbols_of(frame.cell, world.station.cursor.frame - 1)
        )
        < -10
    )


def test_a_cluster_that_is_left_alone_keeps_its_calibration():
    with calibrated(1) as world, pytest.warns(RuntimeWarning, match="without cluster 1: its radio"):
        solution = world.station.calibrator.solution
        world.stop_radio(1)
        world.run(0.1 / FRAME.duration)
        world.station.calibrate()
        world.run(40)
    assert world.station.calibrator.solution is solution
    assert len(heard_since(world, world.now - 30)) > 28 and max(world.evm.values()) < -10
