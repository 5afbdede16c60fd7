"""The hosts' sockets, and stations on them, over loopback."""

import json
import os
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.adapters.radio import uhd
from gnuradio.dbp.comm import wire
from gnuradio.dbp.comm.wire import BadMessage, Kind, Message, Sender
from gnuradio.dbp.comm.zeromq import ZeroMqLink
from gnuradio.dbp.engine.hosts import notes
from gnuradio.dbp.experiments.benchmark.station_rig import StationRig
from hypothesis import given, settings
from hypothesis import strategies as st
from support.commands import ROOT, run, wait_until
from support.namespaces import namespaces
from support.reference import error, gaussian

pytestmark = pytest.mark.filterwarnings("ignore:clipping")
FRAME = dbp.tdd_frame(dbp.cell(2, 12, 3, 24), uplink_symbols=7)
SENDER = Sender(1, 2, 3, 4.0, 5.0, 6)


def addresses(count):
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{probe.getsockname()[1]}" for probe in probes]


@contextmanager
def link(rank, hosts, key=None, largest=1 << 16):
    made = ZeroMqLink(dbp.network("zmq", rank=rank, hosts=hosts, key=key).place)
    made.open(largest)
    try:
        yield made
    finally:
        made.close()


def key_in(folder, name):
    (path := folder / name).write_bytes(os.urandom(32))
    return path


def flowgraph(samples, symbols, frame=FRAME, **options):
    top, station = gr.top_block(), dbp.station(frame, noise_var=0.1, drop_late=False, **options)
    kept = [blocks.vector_sink_c() for _ in samples] + [
        blocks.vector_sink_c(24),
        blocks.vector_sink_f(24),
    ]
    for port, row in enumerate(samples):
        top.connect(blocks.vector_source_c(row), (station, port))
    top.connect(symbols, (station, len(samples)))
    for port, sink in enumerate(kept):
        top.connect((station, port), sink)
    return top, station, kept


@pytest.mark.parametrize(
    ("method", "compression"), [("pd-wf", True), ("pd-wf", False), ("fd-wf", True)]
)
def test_hosts_send_what_one_process_sends_to_the_last_frame(method, compression, tmp_path):
    samples, hosts, key = gaussian(0, 12, 50 * FRAME.length), addresses(3), key_in(tmp_path, "key")
    options = {"method": method, "compression": compression}

    def symbols(rank=0):
        data = gaussian(1, 50 * 14 * 24)
        return blocks.null_source(8 * 24) if rank else blocks.vector_source_c(data, vlen=24)

    (one := flowgraph(samples, symbols(), **options))[0].run()
    many = [
        flowgraph(
            own, symbols(rank), network=dbp.network("zmq", 20, None, rank, hosts, key), **options
        )
        for rank, own in enumerate(np.split(samples, 3))
    ]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda each: each[0].run(), many))
    sent = np.array([sink.data() for _, _, kept in many for sink in kept[:4]])
    assert [station.sent() for _, station, _ in many] == [50] * 3
    assert error(sent, np.array([sink.data() for sink in one[2][:12]])) < 1e-3
    assert error(np.array(many[0][2][4].data()), np.array(one[2][12].data())) < 1e-3


@pytest.mark.parametrize("count", [2, 8])
def test_no_link_carries_more_than_800_kilobytes_a_frame(count):
    cell, hosts, frames = dbp.cell(16, 16, count, group=4, beta="known"), addresses(count), 20
    frame = dbp.tdd_frame(cell, uplink_symbols=7)
    with ExitStack() as stack, ThreadPoolExecutor(count) as pool:
        networks = [dbp.network("zmq", rank=rank, hosts=hosts) for rank in range(count)]
        rigs = [StationRig(frame, "pd-wf", network=each, compression=True) for each in networks]
        list(pool.map(lambda rig: rig.run(frames), [*map(stack.enter_context, rigs)]))
        wait_until(lambda: rigs[0].station.core.uplink.slot == frames - 1)
    for rank, rig in enumerate(rigs):
        links = rig.station.status()["links"]
        loads = {
            each["host"]: (each["sent_bytes"] + each["received_bytes"]) / frames for each in links
        }
        assert all(
            740_800 < load < 800_000 for host, load in loads.items() if abs(host - rank) == 1
        )
        assert sum(loads.values()) < 1_600_000


def test_only_the_holders_of_the_key_get_in(tmp_path):
    hosts, key = addresses(4), key_in(tmp_path, "key")
    with (
        link(0, hosts, key) as root,
        link(1, hosts, key) as member,
        link(2, hosts, key_in(tmp_path, "other")) as other,
        link(3, hosts) as keyless,
        zmq.Context() as context,
        context.socket(zmq.PUSH) as guest,
    ):
        guest.linger, guest.curve_serverkey = 0, root._keys[0]  # it knows the public key
        guest.curve_publickey, guest.curve_secretkey = zmq.curve_keypair()
        guest.connect(f"tcp://{hosts[0]}")
        guest.send(b"guest")
        heard = []

        def talk():
            for name, each in {b"member": member, b"other": other, b"keyless": keyless}.items():
                each.send(0, name)
            heard.extend(bytes(data) for data, _ in root.receive())
            return len(heard) > 20 and root.refused

        wait_until(talk)
    assert set(heard) == {b"member"}


@pytest.mark.parametrize("rank", [0, 1])
def test_a_host_has_a_status_before_it_runs_and_it_fits_a_message(rank):
    station = dbp.station(FRAME, network=dbp.network("zmq", rank=rank, hosts=addresses(2)))
    status = pmt.to_python(pmt.to_pmt(station.status()))
    assert status["links"] == [
        {"host": 1 - rank, "sent_bytes": 0, "received_bytes": 0, "delay_ms": None}
    ]


def test_it_listens_only_at_its_own_address():
    (host,) = addresses(1)
    with link(0, [host]), pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", int(host.split(":")[1])))


def test_a_port_that_is_taken_is_named():
    hosts = addresses(1)
    top, *_ = flowgraph(
        np.zeros((12, 9), np.complex64),
        blocks.null_source(8 * 24),
        network=dbp.network("zmq", rank=0, hosts=hosts),
    )
    with link(0, hosts), pytest.raises(ValueError, match=f"cannot listen at {hosts[0]}: Address"):
        top.run()


def test_a_flood_takes_bounded_memory_and_a_large_message_is_not_read():
    hosts = addresses(2)
    with link(0, hosts) as root, link(1, hosts) as flooder:
        wait_until(lambda: flooder.send(0, bytes(1 << 17)))
        wait_until(lambda: [flooder.send(0, bytes(1 << 16)) for _ in range(200)] and root.refused)
        held = [len(data) for data, _ in root.receive()]
    assert set(held) == {1 << 16} and sum(held) <= 1 << 26


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 0}, "zmq needs this host's rank, and hosts"),
        ({"rank": 1, "hosts": ["127.0.0.1:1"]}, "rank is 1 but the hosts are 0 to 0"),
        ({"rank": 0, "hosts": ["127.0.0.1"]}, "must be like"),
        ({"rank": 0, "hosts": [5600]}, "hosts is"),
        ({"rank": 0, "hosts": ["0.0.0.0:5600"]}, "the one address"),
        ({"rank": 0, "hosts": ["*:5600"]}, "the one address"),
        ({"rank": 0, "hosts": ["127.0.0.1:1"] * 2}, "of its own"),
        ({"rank": 0, "hosts": ["127.0.0.1:1"], "key": "no.key"}, "cannot read the key no.key"),
        ({"rank": 0, "hosts": ["127.0.0.1:1"], "key": os.devnull}, "has only 0 bytes"),
        ({"transport": "mpi", "rank": 0}, "belong to zmq"),
    ],
)
def test_a_bad_network_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        dbp.network(**{"transport": "zmq"} | options)


@pytest.mark.parametrize(
    "make",
    [
        lambda network: dbp.network_reduce(FRAME.cell, network, "gram"),
        lambda network: dbp.station(
            dbp.tdd_frame(dbp.cell(2, 12, 3, 24, backend="cupy")), network=network
        ),
        lambda network: dbp.strict_radio(FRAME, network=network),
        lambda network: dbp.station(FRAME, lambda h, s, noise_var, power: s, network=network),
    ],
)
def test_what_must_wait_for_every_rank_refuses_zmq(make):
    with pytest.raises(ValueError, match="mpi"):
        make(dbp.network("zmq", rank=0, hosts=addresses(3)))


@pytest.mark.filterwarnings("ignore:the station goes on")
def test_a_host_with_another_cell_is_told_the_difference():
    hosts, other = addresses(3), dbp.tdd_frame(dbp.cell(3, 12, 3, 24), uplink_symbols=7)
    networks = [dbp.network("zmq", rank=rank, hosts=hosts) for rank in (0, 1)]
    top, *_ = flowgraph(
        gaussian(0, 4, 9 * other.length), blocks.null_source(8 * 24), other, network=networks[1]
    )
    with StationRig(FRAME, "pd-wf", network=networks[0]) as root:
        with pytest.raises(
            ValueError, match="refuses this host: its users is 2, and this host's is 3"
        ):
            top.run()
        wait_until(lambda: "its users is 3" in "".join(root.station.status()["why_out"]))


def test_another_version_of_the_link_is_named():
    data = bytearray(wire.encode(SENDER, Message(Kind.BEAT)))
    data[4] = 2
    with pytest.raises(BadMessage, match="it has version 2 of the link, and this host has 1"):
        wire.decode(data[:8], 0)


texts = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=12) | st.dictionaries(st.text(max_size=2), inner),
).map(lambda value: json.dumps(value).encode())


@settings(derandomize=True, database=None, deadline=None, max_examples=500)
@given(st.binary(max_size=200) | texts, st.integers(0, wire.HEADER_BYTES))
def test_the_parsers_raise_nothing_but_their_own_error(data, kept):
    good = wire.encode(SENDER, Message(Kind.UP, note=b"[]", payload=bytes(40)))
    for parse in (
        lambda: wire.decode(good[:kept] + data, 100),
        lambda: notes.read(notes.Orders, data),
        lambda: notes.read(notes.Account, b"[" * 5000 + data),
    ):
        try:
            found = parse()
        except BadMessage:
            continue
        assert isinstance(found, notes.Orders) or wire.encode(*found) == good[:kept] + data


@pytest.mark.long
def test_four_hosts_in_namespaces_outlast_a_death():
    with namespaces(1):
        if not os.access("/dev/net/tun", os.W_OK):
            pytest.skip("the trial's switch needs /dev/net/tun")
    done = run([sys.executable], ROOT / "scripts" / "host_trial", "--faults kill")
    found = json.loads(done.stdout)
    assert found["damaged"] == 0 and found["delivered"] > 300
    assert "host 1 is silent" in found["faults"][1]["why"]


def test_hosts_may_stop_and_start_again():
    hosts = addresses(2)
    networks = [dbp.network("zmq", rank=rank, hosts=hosts) for rank in (0, 1)]
    rigs = [StationRig(FRAME, "pd-wf", network=each) for each in networks]
    for _ in range(2):
        with rigs[0], rigs[1], ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda rig: rig.run(5), rigs))
    assert all(rig.station.sent() >= 10 for rig in rigs)


class Radio(gr.sync_block):
    """It gives noise in real time, unless it is `silent`."""

    def __init__(self, rate, origin):
        super().__init__("radio", None, [np.complex64])
        self._rate, self._origin, self.silent, self._next = rate, origin, False, None

    def work(self, inputs, outputs):
        time.sleep(0.002)
        while self.silent:
            self._next = None
            time.sleep(0.01)
        now = int((time.monotonic() - self._origin) * self._rate)
        if self._next is None or now - self._next > self._rate / 50:
            self._next, stamp = now - 1, divmod((now - 1) / self._rate, 1)
            uhd.tag_stream(self.gateway, 1, (int(stamp[0]), stamp[1]), self._rate, 1e9)
        count = min(len(outputs[0]), now - self._next)
        outputs[0][:count], self._next = gaussian(now, count), self._next + count
        return count


@pytest.mark.filterwarnings("ignore:the station goes on", "ignore:dropping", "ignore:antennas")
def test_one_process_goes_on_when_a_source_falls_silent():
    frame = dbp.tdd_frame(dbp.cell(1, 2, 2, 72), sample_rate=192e3, lead=20)
    top, station, origin = gr.top_block(), dbp.station(frame, noise_var=0.1), time.monotonic()
    radios, sinks = (
        [Radio(192e3, origin) for _ in range(2)],
        [blocks.null_sink(8) for _ in range(2)],
    )
    for port, (radio, sink) in enumerate(zip(radios, sinks, strict=True)):
        top.connect(radio, (station, port), sink)
    top.connect(blocks.null_source(8 * 72), (station, 2))
    top.start()
    try:
        wait_until(lambda: sinks[1].nitems_read(0))
        for silent in (True, False):
            radios[1].silent = silent
            wait_until(lambda silent=silent: station.status()["clusters_out"] == [1] * silent)
            sink = sinks[not silent]
            before = sink.nitems_read(0)
            wait_until(
                lambda sink=sink, before=before: sink.nitems_read(0) > before + 10 * frame.length
            )
    finally:
        radios[1].silent = False
        top.stop()
        top.wait()
