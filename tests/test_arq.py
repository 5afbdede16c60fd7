"""Selective repeat and its queue, between two plain objects in virtual time."""

import random
from collections import deque

import pytest
from gnuradio.dbp.mac.adaptive.arq import MOST_TRIES, Inbox, Outbox
from hypothesis import given
from hypothesis import strategies as st

DELAY = 10  # slots, each way


class Wire:
    """`loses` decides on each block, and `mutes` on each acknowledgement."""

    def __init__(self, loss=0.0, sizes=(300,), period=1):
        self.outbox, self.inbox, self.heard = Outbox(2 * DELAY, period), Inbox(), []
        self.rng, self._sizes, self._period, self.now = random.Random(1), sizes, period, 0
        self.loses = self.mutes = lambda _: self.rng.random() < loss
        self._blocks, self._acks = deque([None] * DELAY), deque([None] * DELAY)

    def step(self):
        self.now += 1
        size = self.rng.choice(self._sizes)
        self.outbox.tick(size), self.inbox.tick()
        self._blocks.append(self.outbox.next_block(size, 1) if self.outbox.has_block() else None)
        packets = []
        if (block := self._blocks.popleft()) and not self.loses(block):
            self.heard += (packets := self.inbox.read(block))
        self._acks.append(None if self.now % self._period else self.inbox.ack(2))
        if (ack := self._acks.popleft()) and not self.mutes(ack):
            self.outbox.acknowledge(ack)
        return packets

    def carry(self, packets, more=400):
        for each in packets:
            self.outbox.queue.append(each)
        while self.outbox.queue:
            self.step()
        for _ in range(more):
            self.step()
        return self.heard


def numbered(count, longest=60):
    rng = random.Random(count)
    return [n.to_bytes(4) + rng.randbytes(rng.randrange(longest)) for n in range(count)]


@pytest.mark.parametrize("period", [1, 4])
def test_none_of_100_000_packets_is_missing_when_a_tenth_is_lost_both_ways(period):
    wire, packets = Wire(0.1, period=period), numbered(100_000)
    assert wire.carry(packets) == packets
    assert (wire.inbox.lost, wire.outbox.given_up, wire.outbox.sent) == (0, 0, 100_000)


def test_only_what_was_lost_is_repeated():
    clean, lossy = Wire(), Wire(0.1)
    for each in (clean, lossy):
        each.carry(numbered(20_000), more=0)
    assert clean.now / lossy.now > 0.87


def test_a_lost_piece_fits_later_blocks_of_any_size():
    wire, packets = Wire(0.2, sizes=(17, 18, 40, 700, 5000)), numbered(300, 9000)
    assert wire.carry(packets, 2000) == packets


def test_a_packet_that_never_arrives_is_given_up_and_counted_at_both_ends():
    wire, tries = Wire(), []
    wire.loses = lambda block: b"cursed" in block and not tries.append(1)
    wire.carry([b"first"], 60), wire.carry([b"cursed"], 1500)
    assert wire.carry([b"last"]) == [b"first", b"last"]
    assert (len(tries), wire.outbox.given_up, wire.inbox.lost) == (MOST_TRIES, 1, 1)


def test_a_long_outage_spends_no_tries_and_the_window_stays_bounded():
    wire, packets = Wire(), numbered(20_000)
    wire.loses = wire.mutes = lambda _: 200 < wire.now < 5000
    for each in packets:
        wire.outbox.queue.append(each)
    while wire.now < 4999:
        wire.step()
    assert wire.outbox.sent - len(wire.heard) < 128 * 300 / 30
    assert wire.carry([]) == packets


@pytest.mark.parametrize("end", ["outbox", "inbox"])
def test_the_stream_goes_on_after_either_end_starts_anew(end):
    wire, later = Wire(0.05), [b"later" + each for each in numbered(3000)]
    wire.carry(numbered(1000), 5)
    setattr(wire, end, Outbox(2 * DELAY, 1) if end == "outbox" else Inbox())
    wire.inbox.forget_blocks()
    heard = wire.carry(later)
    missing = len({*later} - {*heard})
    assert heard[-2500:] == later[-2500:] and len(set(heard)) == len(heard)
    assert missing <= wire.inbox.lost * (end == "inbox")


@given(st.lists(st.binary(min_size=1, max_size=40), max_size=8))
def test_any_bytes_are_read_without_an_error(blocks):
    inbox = Inbox()
    assert sum(len(inbox.read(each)) for each in blocks) == inbox.received


def ping_times(load):
    """`load` offers a slot's packets. The times are of the way there, in slots."""
    wire, times, carried = Wire(sizes=(1000,)), [], 0
    queue = wire.outbox.queue
    while wire.now < 6000:
        pings = [b"ping" + wire.now.to_bytes(4)] * (not wire.now % 37)
        dropped = 0
        for each in pings + load(wire):
            dropped += (refused := queue.refuses(len(each)))
            None if refused else queue.append(each)
        wire.dropped, wire.arrived = dropped, wire.step()
        if wire.now > 1000:
            carried += sum(map(len, wire.arrived))
            times += [wire.now - int.from_bytes(p[4:]) for p in wire.arrived if p[:4] == b"ping"]
    return sorted(times)[len(times) // 2] + DELAY, carried / 5000 / 1000


def like_tcp():
    """A window that grows by one in each round trip, and shrinks by 30% after a loss."""
    window, flying, acks = 2.0, 0, deque([0] * DELAY)

    def load(wire):
        nonlocal window, flying
        acks.append(sum(len(each) > 8 for each in getattr(wire, "arrived", ())))
        acked, dropped = acks.popleft(), getattr(wire, "dropped", 0)
        window = 0.7 * window if dropped else window + acked / window
        count = max(0, int(window) - (flying := flying - acked - dropped))
        flying += count
        return [bytes(500)] * count

    return load


@pytest.mark.parametrize(
    "load", [like_tcp, lambda: lambda _: [bytes(500)] * 6], ids=["tcp", "flood"]
)
def test_a_loaded_ping_takes_at_most_three_times_an_idle_one_and_the_link_stays_full(load):
    (idle, _), (loaded, share) = ping_times(lambda _: []), ping_times(load())
    assert idle < loaded <= 3 * idle and share > 0.93
