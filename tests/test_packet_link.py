"""Packets both ways between the station and users with clocks of their own, on strict radios."""

import json

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.model.frame import to_samples, to_symbols
from support.commands import gr_dbp
from support.packet_link import (
    exchange,
    link_frame,
    own_clock_evm,
    packet_link,
    random_packets,
    shared_clock_evm,
    stored,
)
from support.reference import error, gaussian, heard
from support.stations import inputs, run_station
from support.strict import running

FRAME = link_frame()
SEND = "run --radio strict --users 2 --antennas 8 --subcarriers 72 --modulation 16qam"


def packets_for(frame, count=25, longest=300):
    return [
        [random_packets(10 * way + user, count, longest) for user in range(frame.cell.users)]
        for way in (0, 1)
    ]


def arrived(link, index):
    return [stored(link.users[index].heard), stored(link.station.heard[index])]


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (FRAME, {"seed": 1}),
        (link_frame(4, 32, 4), {"rate": "3/4"}),
        (link_frame(3, 12, 2, 300, 3, pilots="comb"), {"station": {"method": "fd-wf"}}),
        (link_frame(1, 4, 2, pilots="turns", uplink_symbols=3), {"ppm": 5}),
    ],
)
def test_packets_cross_both_ways(frame, options):
    link, packets = packet_link(frame, **options), packets_for(frame)
    with running(link):
        exchange(link, packets)
    for index, user in enumerate(link.users):
        assert arrived(link, index) == [packets[0][index], packets[1][index]]
        assert (
            user.block.core.engine.locks == 1 and not user.block.late() and not user.decoder.lost()
        )


@pytest.mark.parametrize("frame", [FRAME, link_frame(4, 32, 4)])
def test_own_clocks_cost_less_than_3_db(frame):
    down, up, predicted = own_clock_evm(frame)
    assert (np.array([down, up]) < np.array(shared_clock_evm(frame)) + 3).all()
    assert predicted == pytest.approx(down, abs=1)


def test_the_others_lose_nothing_while_a_user_joins_leaves_and_comes_back():
    frame = link_frame(3, 12, 2)
    times = frame.duration * np.array([100, 150, 200])
    link = packet_link(frame, radios={2: {"start": times[0], "away": [times[1:]]}})
    packets, seen = packets_for(frame, 150), [None]
    find = link.station.block.engine.pipeline.presence.find

    def watch(*arguments):
        frames = find(*arguments)
        if (now := link.station.block.status()["present"]) != seen[-1]:
            seen.append(now)
        return frames

    link.station.block.engine.pipeline.presence.find = watch
    with running(link):
        exchange(link, packets, users=[0, 1])
    assert (
        seen[-4:] == [[0, 1], [0, 1, 2], [0, 1], [0, 1, 2]]
        and link.users[2].block.core.engine.locks == 2
    )
    for index in (0, 1):
        assert arrived(link, index) == [packets[0][index], packets[1][index]]


def test_what_an_overflow_costs_is_counted():
    gap = {0: {"overflows": [(100 * FRAME.length, 3.3 * FRAME.length)]}}
    link, packets = packet_link(FRAME, radios=gap), packets_for(FRAME, 100, 200)
    with running(link):
        exchange(link, packets)
    found, lost = arrived(link, 0)[0], link.users[0].decoder.lost()
    assert 0 < lost == 100 - len(found)
    assert found == [each for each in packets[0][0] if each in found]
    # The gap costs its own frames, and a lead later those whose pilots it kept from being sent.
    assert link.users[0].block.status()["lost"] <= 4 and link.users[0].decoder.bad_slots() <= 4
    assert sum(map(len, packets[0][0])) - sum(map(len, found)) < 8 * 92 + 2 * 200
    assert arrived(link, 0)[1] == packets[1][0] and arrived(link, 1) == [
        packets[0][1],
        packets[1][1],
    ]


@pytest.mark.parametrize("method", ["pd-wf", "fd-wf"])
def test_an_absent_user_gets_no_power_and_no_sinr(method):
    frame, count = link_frame(3, 8, 2, uplink_symbols=1, scramble=False), 5
    h, there = gaussian(0, 3, 8, 72), [[1, 1, 1], [1, 0, 1], [1, 0, 1], [0, 0, 0], [1, 1, 1]]
    samples, symbols = 0.01 * gaussian(1, 8, count, frame.length), inputs(frame, count)[1]
    sent = np.broadcast_to(
        np.concatenate([frame.layout.pilots.sent(), np.ones((1, 3, 1))]), (4, 3, 72)
    )
    for index, own in enumerate(there):
        wave = to_samples(frame, heard(h * np.reshape(own, (3, 1, 1)), sent).swapaxes(0, 1))
        samples[:, index, : wave.shape[1]] += wave
    found = run_station(frame, samples.reshape(8, -1), symbols, method=method)
    np.testing.assert_array_equal(found.sinr.all(2), there)
    x = to_symbols(frame, found.samples).reshape(8, count, 9, 72).transpose(1, 2, 0, 3)
    powers = (abs(x) ** 2).sum(2).mean(2)
    assert powers[:, :2] == pytest.approx(powers[0, 0], rel=1e-3) and not x[3, 2:].any()
    assert powers[1, 2:].mean() == pytest.approx(powers[0, 0], rel=0.15)
    expected = dbp.precode(h[::2], symbols[1][:, ::2], method, 2, 1e-4).x
    assert error(x[1, 2:] / powers[0, 0] ** 0.5, expected) < 0.05


def send(folder, size, *options, status=0):
    (folder / "f.bin").write_bytes(data := np.random.default_rng(0).bytes(size))
    files = f"--send '{folder}/f.bin' --received '{folder}/got'"
    return data, gr_dbp(SEND, files, *options, status=status)


@pytest.mark.parametrize("size", [0, 10_000])
def test_a_file_reaches_every_user(size, tmp_path):
    data, done = send(tmp_path, size, "--json")
    result = json.loads(done.stdout)
    assert [path.read_bytes() for path in sorted(tmp_path.glob("got/*/*"))] == [data, data]
    assert result["complete"] and [each["lost_packets"] for each in result["received"]] == [0, 0]
    # 92 bytes in a frame of 13 symbols, less the time that the first packet is on its way
    most = 8 * 92 / (13 * 137 / 1.92e6) * bool(size)
    assert all(0.7 * most <= each["goodput_bps"] <= most for each in result["received"])


def test_an_incomplete_file_is_not_passed_off_as_complete(tmp_path):
    send(tmp_path, 3000)
    done = send(tmp_path, 3000, "--snr 12 --rate none", status=1)[1]
    assert {path.name for path in tmp_path.glob("got/*/*")} == {"f.bin.incomplete"}
    assert "(100.0%)" in done.stdout and "end in .incomplete" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--send README.md", "--radio strict --send FILE --received FOLDER"),
        ("--radio strict --send nowhere --received {0}", "it is no file"),
        ("--radio strict --users 2 --send {0}/user0/f --received {0}", "would be overwritten"),
        ("--radio strict --send {0}/user0/f --received {0} --slots 3", "does not go with --send"),
    ],
)
def test_bad_options(options, message, tmp_path):
    (tmp_path / "user0").mkdir()
    (tmp_path / "user0" / "f").write_text("kept")
    assert message in gr_dbp("run", options.format(tmp_path), status=2).stderr
    assert (tmp_path / "user0" / "f").read_text() == "kept"


def test_the_benchmark_times_a_user_and_the_station_with_packets():
    command = "bench --station --packets --users 2 --antennas 4 --preset lte1.4 --rounds 1 --json"
    for result in json.loads(gr_dbp(command).stdout)["stations"]:
        assert result["times_real_time"] > 0 < result["user_times_real_time"]
        assert result["downlink_mbps"] == pytest.approx(8 * 146 / (20 * 137 / 1.92))


def test_an_adaptive_link_needs_both_its_blocks_at_one_station():
    frame, top = link_frame(), gr.top_block()
    top.connect(dbp.packet_encoder(frame, link="adaptive"), blocks.null_sink(8 * 72))
    with pytest.raises(ValueError, match="needs an encoder and a decoder, both adaptive"):
        top.start()
    with pytest.raises(ValueError, match="beacon=True and 3 or more uplink_symbols"):
        dbp.packet_decoder(link_frame(uplink_symbols=2), link="adaptive")
