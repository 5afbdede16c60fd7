"""The trial's processes: the air, the users, and a host. Each writes lines of JSON to a log."""

import hashlib
import json
import struct
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pmt
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.adapters.runtime.flowgraphs import PacketSink
from gnuradio.dbp.adapters.runtime.host_clock import lending
from gnuradio.dbp.adapters.simulation.remote_radio import RemoteSink, RemoteSource
from gnuradio.dbp.simulation.radios.air_process import AirProcess, SlowClock
from gnuradio.dbp.simulation.radios.site import Site

HOSTS, USERS, ANTENNAS = 4, 2, 4  # the last of each host
CELL = dbp.cell(USERS, HOSTS * ANTENNAS, HOSTS, 72, modulation="16qam", group=2)
FRAME = dbp.tdd_frame(CELL, beacon=True, uplink_symbols=7, start_time=1000, back_off_db=20)
PACKET_SECONDS = 2 * FRAME.duration  # between two packets on each link
LATENCY = 57
_LABEL = struct.Struct("<?BI")  # the direction, the user and the number
_STATUS_SECONDS = 0.01


def packet(down: bool, user: int, number: int) -> bytes:
    label = _LABEL.pack(down, user, number)
    return label + hashlib.shake_128(label).digest(80 + number % 40)


class Role:
    def __init__(self, name: str, setup: dict[str, Any]) -> None:
        self.setup, self.clock = setup, SlowClock(*setup["clock"])
        folder = Path(setup["folder"])
        self.air, self.top = f"ipc://{folder}/air", gr.top_block()
        self._log = (folder / f"{name}.log").open("a", buffering=1)
        self._posts: list[Callable[[int], None]] = []

    def log(self, **fields: Any) -> None:
        self._log.write(json.dumps({"time": self.clock()} | fields) + "\n")

    def radio(self, number: int, antennas: int, block: Any) -> None:
        source = RemoteSource(self.air, number, antennas, FRAME.sample_rate)
        sink = RemoteSink(self.air, number, antennas)
        for port in range(antennas):
            self.top.connect((source, port), (block, port), (sink, port))
        self.top.msg_connect(sink, "async_msgs", block, "async_msgs")

    def offer(self, encoder: Any, port: str, down: bool, user: int) -> None:
        def post(number: int) -> None:
            data = packet(down, user, number)
            message = pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))
            encoder.to_basic_block().insert_tail(pmt.intern(port), message)

        self._posts.append(post)

    def expect(self, decoder: Any, port: str, down: bool, user: int) -> None:
        def take(data: bytes) -> None:
            number = _LABEL.unpack_from(data.ljust(_LABEL.size))[2]
            self.log(down=down, user=user, packet=number, whole=data == packet(down, user, number))

        self.top.msg_connect(decoder, port, PacketSink(take), "in")

    def run(self, look: Callable[[], None] = lambda: None) -> None:
        """Packet n is offered at n times their period, unless its sender is dead then."""
        self.top.start()
        number, due = int(self.clock() / PACKET_SECONDS) + 1, 0.0
        while True:
            time.sleep(max(0, number * PACKET_SECONDS - self.clock()) * self.clock.slowdown)
            for post in self._posts if number * PACKET_SECONDS > self.setup["traffic_from"] else ():
                post(number)
            number += 1
            if self.clock() > due:
                due = self.clock() + _STATUS_SECONDS
                look()


def air(role: Role) -> None:
    site = Site(FRAME, 10**-2.5, 1, latency=LATENCY)
    process = AirProcess(
        site, role.air, role.clock, lambda radio, at: role.log(radio=radio, time=at)
    )
    while True:
        before = process.worst_lag
        process.step()
        if process.worst_lag > before:
            role.log(lag=process.worst_lag)


def users(role: Role) -> None:
    for index in range(USERS):
        user, encoder = dbp.user(FRAME, index, LATENCY), dbp.packet_encoder(FRAME, index)
        decoder = dbp.packet_decoder(FRAME, index)
        role.radio(HOSTS + index, 1, user)
        role.top.connect(encoder, (user, 1))
        role.top.connect((user, 1), (decoder, 0))
        role.top.connect((user, 2), (decoder, 1))
        role.offer(encoder, "in", False, index)
        role.expect(decoder, "out", True, index)
    role.run()


def host(role: Role, rank: int) -> None:
    setup, top = role.setup, role.top
    network = dbp.network(transport="zmq", rank=rank, hosts=setup["hosts"], key=setup["key"])
    station = dbp.station(
        FRAME, setup["method"], calibration="auto", network=network, compression=True
    )
    role.radio(rank, ANTENNAS, station)
    if rank == 0:
        encoder, decoder = dbp.packet_encoder(FRAME), dbp.packet_decoder(FRAME)
        top.connect(encoder, (station, ANTENNAS))
        for index in range(USERS):
            role.offer(encoder, f"in{index}", True, index)
            role.expect(decoder, f"out{index}", False, index)
        results = (decoder, 0), (decoder, 1)
    else:
        top.connect(blocks.null_source(8 * CELL.subcarriers), (station, ANTENNAS))
        results = blocks.null_sink(8 * CELL.subcarriers), blocks.null_sink(4 * CELL.subcarriers)
    for index, sink in enumerate(results):
        top.connect((station, ANTENNAS + index), sink)
    role.run(lambda: role.log(status=station.status()))


if __name__ == "__main__":
    name = sys.argv[1]
    dbp.set_threads(1)
    play = partial(host, rank=int(name[4:])) if name.startswith("host") else globals()[name]
    role = Role(name, json.loads(sys.argv[2]))
    with lending(role.clock):
        play(role)
