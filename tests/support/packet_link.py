"""A station and users with radios of their own, and packets both ways."""

from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.model.constellation import Constellation

from .commands import link as run_command
from .commands import wait_until
from .flowgraphs import feed, sink, source
from .strict import frame_of, running

LATENCIES = (57, 45, 80, 60)  # which each user's owner knows from the radio's model


def link_frame(*dimensions, **options):
    return frame_of(*dimensions, **{"beacon": True, "uplink_symbols": 7} | options)


def pdu(data):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))


def post(block, port, message):
    block.to_basic_block()._post(
        pmt.intern(port), pdu(message) if isinstance(message, bytes) else message
    )


def store(top, block, port):
    top.msg_connect(block, port, kept := blocks.message_debug(), "store")
    return kept


def stored(kept):
    messages = (kept.get_message(index) for index in range(kept.num_messages()))
    return [bytes(pmt.u8vector_elements(pmt.cdr(each))) for each in messages]


def add_station(top, air, symbols, **options):
    cell, port = air.frame.cell, 0
    station = dbp.station(air.frame, **{"calibration": "auto", "drop_late": False} | options)
    for cluster, size in enumerate(cell.sizes):
        rx, tx = dbp.strict_source(air, cluster), dbp.strict_sink(air, cluster)
        for antenna in range(size):
            top.connect((rx, antenna), (station, port), (tx, antenna))
            port += 1
    top.connect(symbols, (station, port))
    return station


def add_user(top, air, index, symbols, latency, **radio):
    rx, user = dbp.strict_user_source(air, index, **radio), dbp.user(air.frame, index, latency)
    tx = feed(top, dbp.strict_user_sink(air, index), feed(top, user, rx, symbols))
    top.msg_connect(tx, "async_msgs", user, "async_msgs")
    return user


def packet_user(top, air, index, latency, rate="1/2", link="fixed", **radio):
    encoder = dbp.packet_encoder(air.frame, index, rate, 10_000, link=link)
    block = add_user(top, air, index, encoder, latency, **radio)
    decoder = feed(
        top, dbp.packet_decoder(air.frame, index, rate, link=link), (block, 1), (block, 2)
    )
    return SimpleNamespace(
        block=block, encoder=encoder, decoder=decoder, heard=store(top, decoder, "out")
    )


def packet_station(top, air, rate="1/2", link="fixed", **options):
    frame, cell = air.frame, air.frame.cell
    encoder = dbp.packet_encoder(frame, rate=rate, queue_limit=10_000, link=link)
    block = add_station(top, air, encoder, **options)
    results = (block, cell.antennas), (block, cell.antennas + 1)
    decoder = feed(top, dbp.packet_decoder(frame, rate=rate, link=link), *results)
    heard = [store(top, decoder, f"out{index}") for index in range(cell.users)]
    return SimpleNamespace(block=block, encoder=encoder, decoder=decoder, heard=heard)


def packet_link(frame, snr=25, rate="1/2", station=(), radios=(), **options):
    """`radios` holds options by user."""
    top, latencies = gr.top_block(), np.resize(LATENCIES, frame.cell.users).tolist()
    air = dbp.strict_radio(frame, 10 ** (-snr / 10), user_latencies=latencies, **options)
    users = [
        packet_user(top, air, index, latency, rate, **dict(radios).get(index, {}))
        for index, latency in enumerate(latencies)
    ]
    return SimpleNamespace(
        top=top, air=air, users=users, station=packet_station(top, air, rate, **dict(station))
    )


def random_packets(seed, count, longest):
    rng = np.random.default_rng(seed)
    return [rng.bytes(size) for size in rng.integers(1, longest + 1, count)]


def exchange(link, packets, users=None, seconds=90):
    """Sends packets[direction][user] once the users are there, and waits for their arrival."""
    station, users = link.station, range(len(link.users)) if users is None else users
    wait_until(lambda: set(users) <= set(station.block.status()["present"]), seconds)
    for index in users:
        for down, up in zip(packets[0][index], packets[1][index], strict=True):
            post(station.encoder, f"in{index}", down), post(link.users[index].encoder, "in", up)
    total = sum(len(packets[0][index]) for index in users)
    wait_until(
        lambda: station.encoder.sent() == sum(each.encoder.sent() for each in link.users) == total,
        seconds,
    )
    goal = station.block.sent() + 40  # frames, which empty every buffer on the way
    wait_until(lambda: station.block.sent() > goal, seconds)


def own_clock_evm(frame, snr=25, slots=40, **options):
    """The median EVM of the downlink and of the uplink, for users with radios of their own."""
    cell, top = frame.cell, gr.top_block()
    points, band = Constellation(cell.modulation).points, cell.subcarriers
    down, up = np.random.default_rng(0).choice(points, (2, 7, cell.users, band))
    down[0], latencies = 1, np.resize(LATENCIES, cell.users).tolist()
    air = dbp.strict_radio(frame, 10 ** (-snr / 10), user_latencies=latencies, **options)
    station, ends = add_station(top, air, source(down, repeat=True)), []
    for index, latency in enumerate(latencies):
        user = add_user(top, air, index, source(up[:, index], repeat=True), latency)
        ends.append((sink(top, (user, 1), band), feed(top, blocks.vector_sink_f(band), (user, 2))))
    heard = sink(top, (station, cell.antennas), band)
    top.connect((station, cell.antennas + 1), blocks.null_sink(4 * band))
    with running(SimpleNamespace(top=top)):
        wait_until(lambda: len(station.status()["present"]) == cell.users)
        goal = station.sent() + slots + 20
        wait_until(lambda: station.sent() > goal)

    def last(end, *shape):
        values, size = np.array(end.data()), np.prod(shape)
        return values[: len(values) // size * size].reshape(-1, *shape)[-slots:]

    def median_db(errors):
        return 10 * np.log10(np.median((abs(errors) ** 2).reshape(slots, -1).mean(1)))

    found = np.stack([last(end, 7, band) for end, _ in ends], 2)
    predicted = 10 * np.log10(np.mean([1 / last(sinr, band) for _, sinr in ends]))
    return (
        median_db((found - down)[:, 1:]),
        median_db(last(heard, 7, cell.users, band) - up),
        predicted,
    )


def shared_clock_evm(frame, snr=25, seed=0):
    """The same for users that share the station's clock."""
    cell = frame.cell
    options = f"--radio strict --users {cell.users} --antennas {cell.antennas} --seed {seed}"
    options += f" --clusters {len(cell.sizes)} --subcarriers {cell.subcarriers} --slots 60"
    uplink_snr = snr + 10 * np.log10(cell.users)
    down = run_command(options, f"--snr {snr}")
    return down["evm_db"], run_command(options, f"--direction uplink --snr {uplink_snr}")["evm_db"]
