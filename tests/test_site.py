"""`gr_dbp station`, `user` and `air`, run as services are."""

import json
import os
import pty
import re
import socket
import subprocess
import time
from contextlib import ExitStack, suppress

import h5py
import numpy as np
import pytest
import zmq
from gnuradio import dbp
from gnuradio.dbp.files.csi_file import CsiRecorder
from gnuradio.dbp.simulation.radios.air_process import HEAD, SEND, AirProcess, SlowClock
from gnuradio.dbp.simulation.radios.site import Site
from support.commands import GR_DBP, ROOT, free_ports, gr_dbp, run, started, wait_until
from support.namespaces import namespaces
from support.packet_link import link_frame


def site_file(folder, name, *changes):
    """With free ports, of which it gives the first for packets."""
    text, port = (ROOT / "examples" / "sites" / f"{name}.toml").read_text(), free_ports(7)
    ports = zip((52001, 5600, 5601, 5700), (port, port + 4, port + 5, port + 6), strict=True)
    numbers = {str(old): str(new) for old, new in ports}
    text = re.sub(r"\d+", lambda found: numbers.get(found[0], found[0]), text)
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (path := folder / "site.toml").write_text(text)
    return path, port


def service(*parts, **options):
    return started(GR_DBP, *parts, **{"stdin": subprocess.DEVNULL} | options)


def last_status(path):
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return json.loads(lines[-1]) if lines else {}


def exchange_datagrams(station_port, user_port):
    """A UDP block answers whoever wrote to it last, so both ends keep writing."""
    heard = {}
    with ExitStack() as stack:
        ends = {
            port: stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            for port in (station_port, user_port)
        }

        def both_have_crossed():
            for port, end in ends.items():
                end.settimeout(0.2), end.sendto(b"into %d" % port, ("127.0.0.1", port))
                with suppress(TimeoutError):
                    heard[port] = end.recv(100)
            return len(heard) == 2

        wait_until(both_have_crossed)
    assert heard == {station_port: b"into %d" % user_port, user_port: b"into %d" % station_port}


def stopped_cleanly(process):
    process.terminate()
    assert process.wait(30) == 0
    return process.stderr.read()


def test_the_emulated_site_carries_packets_records_its_channel_and_stops_cleanly(tmp_path):
    (path, port), status, csi = site_file(tmp_path, "emulated"), tmp_path / "s", tmp_path / "h.h5"
    with service("station", path, "--status", status, "--record-csi", csi) as station:
        exchange_datagrams(port + 1, port + 3)
        wait_until(lambda: (last_status(status).get("csi_recorded") or 0) > 20)
        assert stopped_cleanly(station) == ""
    found = last_status(status)
    assert not found["diagnosis"] and [each["link"] for each in found["clusters"]] == ["local"] * 2
    for way in ("uplink", "downlink"):
        assert found["users"][1][way]["packets"] and found["users"][1][way]["sinr_db"] > 18
    h = dbp.load_channel(csi)
    with h5py.File(csi) as file:
        present, times = file["present"][:], file["time"][:]
    assert h.shape == (len(times), 2, 8, 72) and np.diff(times) == pytest.approx(0.01, abs=0.003)
    assert present[-1].all() and (h.any((2, 3)) == present).all()
    assert np.corrcoef(abs(h[-1]).ravel(), abs(h[-15]).ravel())[0, 1] > 0.98  # it holds still
    table = json.loads(gr_dbp("ber --json --snr 20 --methods pd-wf --channel", csi).stdout)
    assert [(each["users"], each["antennas"]) for each in table["rows"]] == [(2, 8)]


def test_a_terminal_gets_a_live_table_with_the_diagnosis(tmp_path):
    path, _ = site_file(tmp_path, "emulated", ("# noisy = [2, -20]", "noisy = [2, -20]"))
    ours, theirs = pty.openpty()
    with service("station", path, stdout=theirs) as station, open(ours, "rb", 0) as terminal:
        os.close(theirs)
        shown = ""
        while not re.search(r"1 uplink +\d+\.\d dB.*! antenna 2", shown, re.S):
            shown += terminal.read(4096).decode()
        assert "antenna 2 has" in stopped_cleanly(station)
    assert re.search(r"cluster +level +lag +late frames +link", shown) and "{" not in shown


def test_the_emulated_site_goes_on_without_a_radio_that_stops(tmp_path):
    path, _ = site_file(tmp_path, "emulated", ("# dc = -25", "stopped = 1\nduring = [0.15, 99]"))
    with service("station", path) as station:
        for status in map(json.loads, station.stdout):
            if status["clusters_out"] and status["air_seconds"] > 0.45:
                break
        assert "goes on without cluster 1" in stopped_cleanly(station)
    assert status["diagnosis"][0]["cause"] == "radio" and status["clusters"][1]["link"] == "out"
    assert all(each["downlink"]["rate_bps"] for each in status["users"])


def test_two_hosts_a_user_and_the_air_run_from_one_file(tmp_path):
    path, port = site_file(tmp_path, "two_hosts", ("slowdown = 10", "slowdown = 25"))
    status = tmp_path / "root.jsonl"
    with ExitStack() as stack:
        processes = [
            stack.enter_context(service(*each, path))
            for each in (
                ["user --index 1"],
                ["station --host south"],
                ["station --host north --status", status],
                ["air"],
            )
        ]
        exchange_datagrams(port + 1, port + 3)
        wait_until(lambda: not last_status(status)["clusters_out"])
        found = last_status(status)
        for process in processes:
            assert "Traceback" not in stopped_cleanly(process)
    assert [(each["host"], each["link"]) for each in found["clusters"]] == [
        ("north", "local"),
        ("south", "up"),
    ]
    assert [each["present"] for each in found["users"]] == [False, True]


def test_a_port_that_is_taken_is_named(tmp_path):
    path, port = site_file(tmp_path, "emulated")
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", port + 2))
        assert f"127.0.0.1:{port + 2}" in run(GR_DBP, "station", path, status=1).stderr


@pytest.mark.skipif(not os.path.exists("/dev/net/tun"), reason="there is no /dev/net/tun")
def test_ping_crosses_a_site_with_tun_devices(tmp_path):
    path, _ = site_file(tmp_path, "emulated", ('interface = "udp"', 'interface = "tun"'))
    with (
        namespaces(2) as (near, far),
        started("ip netns exec", near, GR_DBP, "station", path) as station,
    ):
        wait_until(lambda: run("ip -n", near, "link").stdout.count(": dbp-") == 4)
        run(f"ip -n {near} link set dbp-user1 netns {far}")
        for where, device, own, peer in ((near, "dbp-to1", 1, 2), (far, "dbp-user1", 2, 1)):
            run(f"ip -n {where} address add 192.0.2.{own} peer 192.0.2.{peer} dev {device}")
            run(f"ip -n {where} link set {device} up")
        run("ip netns exec", near, "ping -c 1 -w 90 192.0.2.2")
        stopped_cleanly(station)


def test_the_air_refuses_what_no_radio_could_send(tmp_path):
    clock, endpoint = SlowClock(time.monotonic(), 1), f"ipc://{tmp_path}/air"
    air, burst = AirProcess(Site(link_frame()), endpoint, clock, print), np.zeros(8, np.complex64)
    messages = [
        [b"hello"],
        [SEND, b"9", b""],
        [SEND, b"0", b"short"],
        [SEND, b"0", HEAD.pack(0, np.nan, False, 4) + burst.tobytes()],
        [SEND, b"0", HEAD.pack(1 << 40, 0, False, 4) + burst.tobytes()],
        [SEND, b"0", HEAD.pack(1, 0, False, 2) + burst.tobytes()],
    ]
    with zmq.Context.instance().socket(zmq.DEALER) as client:
        client.connect(endpoint)
        for message in messages:
            client.send_multipart(message)
        wait_until(lambda: air.step() or air.refused == len(messages), 20)
    air.close()


def test_a_slow_disk_costs_channels_and_no_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.dbp.files.csi_file._MOST_WAITING_BYTES", 5 * 8 * 2 * 8 * 72)
    recorder = CsiRecorder(tmp_path / "h.h5", link_frame(), slice(0, 8))
    for number in range(20):
        recorder.put(number, np.full((2, 8, 72), number, np.complex64), np.array([True, False]))
    with recorder:
        pass
    assert (recorder.recorded, recorder.skipped) == (5, 15)
    assert dbp.load_channel(tmp_path / "h.h5")[:, :, 0, 0].tolist() == [[n, 0] for n in range(5)]
    assert dbp.load_channel([tmp_path / "h.h5"] * 2).shape[1:] == (2, 8, 72)
