"""One station on several hosts, in virtual time."""

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.comm import wire
from gnuradio.dbp.comm.wire import Kind
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.virtual import World, evm_db, frame_of, symbols_of
from support.virtual_hosts import Ethernet

pytestmark = pytest.mark.filterwarnings(
    "ignore:dropping bursts", "ignore:clipping", "ignore:the station goes on"
)
FRAME, GOOD_DB = frame_of(3, uplink_symbols=7, start_time=900), -10
LEAD, TENTH = FRAME.lead, 0.1 / FRAME.duration
COMPRESSED = {"settings": {"compression": True}}


def on_the_air(frame=FRAME, ranks=3, **options):
    world = Ethernet(frame, ranks, **{"automatic": True, "delay": 0.2} | COMPRESSED | options)
    world.run_until(lambda: len(world.evm) > 5, 300)
    return world


def out(world):
    return world.station.status()["clusters_out"]


def is_back(world, hosts, since):
    """Within 100 ms of air time those hosts, and only they, send every frame."""
    first = int(since + 0.1 / world.frame.duration)
    world.run(first + 2 - world.now)
    return all(world.senders[number] == hosts for number in range(first - 1, first + 3))


def recover(world):
    world.run_until(lambda: not out(world), 400)
    world.run(40)
    soundings = {number for host in world.hosts for number in host.soundings}
    world.run_until(lambda: soundings.isdisjoint(range(int(world.now) - 3, int(world.now) + 1)))
    assert world.senders[int(world.now)] == set(range(len(world.hosts)))
    assert list(world.heard_at.values())[-1] > world.now - 2
    assert max(list(world.evm.values())[-5:]) < GOOD_DB


def messages(world):
    for sender, receiver, data in world.log:
        yield sender, receiver, wire.decode(data, 1 << 20)[1]


@pytest.mark.parametrize("compression", [False, True])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("pd-wf", {}),
        ("pd-wf", {"antenna_limit": 0.05, "allocation": "max-min"}),
        ("fd-wf", {}),
        ("fd-wf", {"weighting": "gain-share"}),
        ("zf", {}),
        ("mrt", {}),
        ("admm", {"iterations": 3}),
    ],
)
def test_hosts_give_what_one_process_gives(method, options, compression):
    given = {"settings": options | {"compression": compression}}
    with World(FRAME, 1, method, **given) as one, Ethernet(FRAME, 3, method, 0.2, **given) as many:
        one.run(45)
        many.run(45)
    assert len(many.evm) > 15 and not any(host.refused for host in many.hosts)
    assert all(hosts == {0, 1, 2} for hosts in [*many.senders.values()][:-8])
    assert np.mean([*many.evm.values()]) == pytest.approx(np.mean([*one.evm.values()]), abs=1)
    for found, expected in list(zip(many.root.uplink, one.root.uplink, strict=False))[-10:]:
        assert evm_db(found.estimates, expected.estimates) < -35


@pytest.mark.parametrize("method", ["pd-wf", "fd-wf"])
def test_frames_overlap_and_each_takes_one_pass_each_way(method):
    with Ethernet(FRAME, 3, method, delay=1, **COMPRESSED) as world:
        world.run(50)
    frame = max(world.root.sent) - LEAD - 5
    passes = {(s, r, m.kind, m.stage) for s, r, m in messages(world) if m.frame == frame}
    down, up = [(0, 1, Kind.DOWN), (1, 2, Kind.DOWN)], [(2, 1, Kind.UP), (1, 0, Kind.UP)]
    gram = {(*each, 0) for each in down + up} if method == "pd-wf" else set()
    assert passes == gram | {(*each, 1) for each in down} | {(*each, 2) for each in up}
    assert all(world.senders[number] == {0, 1, 2} for number in range(30, 50))
    status, hops = world.station.status(), 4 if method == "pd-wf" else 2
    assert status["link_delay_ms"] == pytest.approx(1e3 * hops * FRAME.duration, rel=0.15)
    assert status["links"][0]["delay_ms"] == pytest.approx(1e3 * FRAME.duration)
    assert status["links"][0]["sent_bytes"] == sum(
        len(d) for s, r, d in world.log if (s, r) == (0, 1)
    )


def fail(world, fault, rank):
    if fault == "kill":
        world.kill(rank)
    elif fault == "freeze":
        world.freeze(rank, TENTH + 10)
    elif fault == "cut":
        world.cuts.add(rank)
    else:
        world.stop_radio(rank)


def mend(world, fault, rank):
    if fault == "kill":
        world.revive(rank, -900)
    elif fault == "radio":
        world.start_radio(rank, 5)
    world.cuts.clear()


@pytest.mark.parametrize(
    ("fault", "rank", "method"),
    [
        ("kill", 1, "pd-wf"),
        ("kill", 2, "fd-wf"),
        ("freeze", 1, "fd-wf"),
        ("freeze", 2, "pd-wf"),
        ("cut", 1, "pd-wf"),
        ("radio", 1, "pd-wf"),
    ],
)
def test_the_others_go_on_and_a_host_that_returns_is_taken_in(fault, rank, method):
    with on_the_air(method=method) as world:
        fail(world, fault, rank)
        assert is_back(world, {0, 1, 2} - {rank}, world.now)
        status, other = world.station.status(), world.hosts[3 - rank].station.status()
        assert status["clusters_out"] == other["clusters_out"] == [rank]
        assert ("radio sends no" if fault == "radio" else f"host {rank} is silent") in other[
            "why_out"
        ][0]
        assert max(list(world.evm.values())[-2:]) < GOOD_DB
        mend(world, fault, rank)
        recover(world)
    # FD's root cannot know in time that a host is missing, but PD's has no sum without it.
    spoilt = sum(evm > GOOD_DB for evm in world.evm.values())
    assert spoilt <= world.station.status()["incomplete"] <= (TENTH if method == "fd-wf" else LEAD)
    assert not world.station.status()["dead_antennas"]


def test_pd_is_then_the_wiener_filter_of_what_is_left():
    with Ethernet(FRAME, 3) as world:
        world.run(10)
        world.kill(1)
        world.run(TENTH)
        h, x = {}, {}
        for host in (world.root, world.hosts[2]):

            def report(precoded, slot, sent, host=host):
                passage = next(each for each in host.station._passages if each.slot == slot)
                h[passage.frame, host.rank] = passage.flight.h.copy()
                x[passage.frame, host.rank] = precoded.x.copy(), slot, passage.flight.downlink

            host.station.pipeline.precoder.report = report
        world.run(3)
    frame = min(h)[0] + 1
    (own, slot, used), other = x[frame, 0], x[frame, 2][0]
    channel, s = np.concatenate([h[frame, 0], h[frame, 2]], 1), symbols_of(FRAME.cell, slot)
    expected = dbp.precode(channel, s, "wf", 1, used.noise_var).x
    np.testing.assert_allclose(np.concatenate([own, other], 1), expected, atol=1e-4)


@pytest.mark.parametrize("method", ["pd-wf", "fd-wf"])
def test_a_host_that_is_30_ms_late_stays_in_and_frames_without_it_are_counted(method):
    with on_the_air(method=method) as world:
        for rank in (1, 2, 0, 2):
            world.freeze(rank, 0.03 / FRAME.duration)
            for _ in range(45):
                world.run(1)
                assert not out(world)
    lacking = sum(hosts != {0, 1, 2} for hosts in world.senders.values() if hosts) - sum(
        hosts != {0, 1, 2} for number, hosts in world.senders.items() if number > world.now + 2
    )
    assert world.station.status()["incomplete"] == lacking and (lacking > 20 or method == "pd-wf")
    assert not any(slot.gap for slot in world.root.uplink[-180:])


def test_without_the_root_all_fall_silent_and_it_returns_to_their_time():
    with on_the_air() as world:
        world.kill(0)
        died = world.now
        world.run(TENTH)
        assert max(number for number, hosts in world.senders.items() if hosts) <= died + LEAD
        assert "the root is out" in world.hosts[1].station.status()["why_out"][0]
        world.revive(0, -900)
        world.evm.clear(), world.heard_at.clear()
        world.run_until(lambda: len(world.evm) > 5, 300)
        recover(world)
    assert [host.station._rx.timelines[0].seconds for host in world.hosts[:3]] == [900, 0, 0]


def test_a_root_that_is_left_alone_keeps_its_calibration():
    with on_the_air(frame_of(2), 2) as world:
        solution = world.station.calibrator.solution
        world.kill(1)
        world.station.calibrate()
        assert is_back(world, {0}, world.now)
    assert world.station.calibrator.solution is solution
    spoilt = [slot for slot, evm in world.evm.items() if evm > GOOD_DB]
    assert len(spoilt) <= world.station.status()["incomplete"] and max(world.evm) not in spoilt


@pytest.mark.parametrize(
    ("cut", "why"), [((1, 2), "does not hear host 1"), ((2, 1), "not heard by")]
)
def test_a_cut_between_two_hosts_puts_out_only_one(cut, why):
    with on_the_air() as world:
        world.cuts.add(cut)
        world.run(1.5 * TENTH)
        assert out(world) == [2] and why in world.station.status()["why_out"][0]
        assert world.senders[int(world.now)] == {0, 1}


def test_a_host_that_returns_with_a_bad_link_puts_no_other_out():
    with on_the_air() as world:
        world.kill(1)
        world.run(1.5 * TENTH)
        world.cuts.add((1, 2))
        world.revive(1)
        world.run(TENTH)
        assert world.station.status()["why_out"] == ["host 1 is not heard by host 2"]


def test_a_host_goes_on_with_those_of_its_radios_that_run():
    with on_the_air(frame_of(4), 2) as world:
        world.stop_radio(3)
        assert is_back(world, {0, 1}, world.now) and out(world) == [3]
        world.start_radio(3, 40)
        recover(world)


def test_a_late_sounding_is_noticed_on_a_radio_with_another_time():
    with on_the_air() as world:
        world.revive(2, -900)
        world.hosts[2].transit = 100
        world.run_until(lambda: world.hosts[2].refused)
        world.hosts[2].transit = 0
        recover(world)
    assert not world.station.calibrator.refusals and not world.station.status()["dead_antennas"]


def test_a_retune_on_any_host_is_calibrated_away():
    with on_the_air() as world:
        world.retune(2)
        world.run(30)
        heard = len(world.evm)
        world.run_until(lambda: len(world.evm) > heard + 20)
        recover(world)


def test_a_host_of_another_station_is_refused_by_name():
    with Ethernet(FRAME, 3, description={"lead": 8}) as world:
        world.revive(2, description={"lead": 9})
        with pytest.raises(
            ValueError, match="refuses this host: its lead is 8, and this host's is 9"
        ):
            world.run(3 * TENTH)
        world.kill(2)
        world.run(5)
        assert (
            world.station.status()["why_out"][-1]
            == "host 2 is refused: its lead is 9, and this host's is 8"
        )


def test_old_messages_are_counted_and_dropped():
    with on_the_air() as world:
        first_life = [data for sender, receiver, data in world.log if (sender, receiver) == (1, 0)]
        world.revive(1)
        world.run(10)
        recover(world)
        sums = [
            d
            for s, r, d in world.log
            if (s, r) == (1, 0) and wire.decode(d, 1 << 20)[1].kind == Kind.UP
        ]
        before, old = world.station.status()["stale_messages"], [*first_life, *sums[-20:-10]]
        world.root.cable.queues["replay"].extend((0, data) for data in old)
        world.run(20)
        assert world.station.status()["stale_messages"] == before + len(old) and not out(world)


@pytest.mark.filterwarnings("ignore:sending zeros", "ignore:the root refuses", "ignore:antennas")
@pytest.mark.filterwarnings("ignore:the station keeps", "ignore:the station sends")
@pytest.mark.parametrize("seed", range(3))
def test_no_message_can_break_a_host(seed):
    rng, words = (
        np.random.default_rng(seed),
        [b"-1", b"1e999", b"null", b"[]", b'"a"', b"9" * 30, b"7"],
    )

    def spoilt(data):
        kind, place = rng.integers(5), rng.integers(min(len(data), 400))
        sender, message = wire.decode(data, 1 << 20)
        if kind == 0 and len(parts := message.note.split(b",")) > 1:
            parts[rng.integers(min(len(parts), 30))] = words[rng.integers(len(words))]
            return wire.encode(sender, message._replace(note=b",".join(parts)))
        if kind == 1:
            return wire.encode(sender, message._replace(payload=rng.bytes(len(message.payload))))
        if kind == 2:
            return data[: rng.integers(len(data))]
        return data[:place] + rng.bytes(1 + kind % 2 * 7) + data[place + 1 + kind % 2 * 7 :]

    with on_the_air() as world:
        for _ in range(60):
            for index in [*rng.integers(len(world.log), size=20), *range(-20, 0)]:
                _, receiver, data = world.log[index]
                world.hosts[receiver].cable.queues["fuzzer"].append((0, spoilt(data)))
            world.run(1)
            assert all(host.station._mail.size < 1e6 for host in world.hosts)
    assert all(host.station.status()["bad_messages"] > 50 for host in world.hosts)


faults = st.lists(
    st.tuples(
        st.floats(0, 50),
        st.sampled_from(["kill", "freeze", "cut", "radio", "overflow", "late"]),
        st.integers(0, 2),
        st.floats(0.1, 70),
    ),
    min_size=1,
    max_size=3,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=5, phases=[Phase.generate])
@given(faults)
def test_any_faults_leave_all_hosts_on_the_air(faults):
    with on_the_air() as world:
        for wait, fault, rank, frames in faults:
            world.run(wait)
            if fault == "overflow":
                world.overflow(rank, frames)
            elif fault == "late":
                world.freeze(rank, frames)
            else:
                fail(world, fault, rank)
                world.run(frames)
                mend(world, fault, rank)
        world.run(1.5 * TENTH)
        world.evm.clear(), world.heard_at.clear()
        world.run_until(lambda: len(world.evm) > 5, 400)
        recover(world)
