"""Bytes to symbols and back, without a radio."""

import struct
import zlib

import numpy as np
import pmt
import pytest
from gnuradio import blocks, dbp, digital, gr
from gnuradio.dbp.adapters.packets.pdus import packet_of, pdu_of
from gnuradio.dbp.mac.framing import Packer, Unpacker
from gnuradio.dbp.mac.side import Coding, Side
from gnuradio.dbp.model.constellation import Constellation
from gnuradio.dbp.phy.coding import Fate, Format, decode, encode
from hypothesis import given, settings
from hypothesis import strategies as st
from support.commands import wait_until
from support.flowgraphs import collected, feed, sink
from support.packet_link import link_frame, pdu, post, random_packets, store, stored
from support.reference import gaussian

FRAME = link_frame()


def blocks_of(packets, size=36, first=0):
    packer = Packer(size)
    packer.sent = first
    packer.queue.extend(packets)
    found = []
    while packer.queue:
        found.append(packer.next_block())
    return [*found, packer.next_block()]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    st.lists(st.integers(1, 120), max_size=12),
    st.integers(15, 60),
    st.sampled_from([0, 2**31 - 3, 2**31 + 5, 2**32 - 3, 2**40]),
    st.randoms(use_true_random=False),
)
def test_a_packet_arrives_whole_once_and_in_order_or_is_counted(sizes, size, first, random):
    packets = [bytes([number]) * length for number, length in enumerate(sizes)]
    *sent, idle = blocks_of(packets, size, first)
    assert {len(each) for each in sent} <= {size}
    unpacker = Unpacker()
    assert [packet for each in sent for packet in unpacker.read(each)] == packets
    # Each block is lost, damaged, repeated or left alone.
    fates = [random.choice([[], [b"?" + each[1:]], [each, each], [each], [each]]) for each in sent]
    unpacker = Unpacker()
    unpacker.read(sent[0][:7] + bytes(size - 7) if sent else idle)  # as if it had followed so far
    unpacker.lost = 0
    found = [packet for fate in [*fates, [idle]] for each in fate for packet in unpacker.read(each)]
    assert found == [each for each in packets if each in found]
    assert (unpacker.received, unpacker.lost) == (len(found), len(packets) - len(found))


def test_halves_from_before_and_after_a_restart_are_not_joined():
    (first, *_), (_, second, _) = (blocks_of([fill * 40]) for fill in (b"a", b"b"))
    unpacker = Unpacker()
    assert unpacker.read(first) + unpacker.read(second) == [] and unpacker.lost == 2


def test_another_users_block_and_a_later_version_are_not_read():
    code, unpacker = Side(FRAME, 1, Coding(), sends=True).code, Unpacker()
    block, symbols = blocks_of([b"private"], code.size)[0], np.empty((7, 3, 72), np.complex64)
    encode([code.link(2)] * 3, [block] * 3, symbols)
    _, fates = decode([code.link(each) for each in (2, 0, 3)], symbols, np.full((3, 72), 99))
    assert list(fates) == [Fate.WHOLE, Fate.DAMAGED, Fate.DAMAGED]
    assert not unpacker.read(b"\11" + block[1:]) and unpacker.other_version == 9


@pytest.mark.parametrize("size", [1, 255, 256, 9000])
def test_pdus_are_gnu_radios_own(size):
    packet = np.random.default_rng(size).bytes(size)
    assert pmt.equal(pdu_of(packet), pdu(packet)) and packet_of(pdu(packet), size) == packet


def as_the_manual_says(block, link, rate, bits, symbols, band):
    """The labels [symbols,N] of a block, by docs/reference/air-formats.md alone."""
    message = np.pad(np.unpackbits(np.frombuffer(block, np.uint8)), (0, 6)).astype(int)
    taps = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
    coded = np.stack([np.convolve(message, each)[: len(message)] % 2 for each in taps], 1).ravel()
    pattern = {"1/2": [1, 1], "2/3": [1, 1, 1, 0], "3/4": [1, 1, 1, 0, 0, 1]}[rate]
    coded, places = coded[np.resize(pattern, len(coded)) > 0], symbols * band * bits
    step = next(
        each for each in range(round(0.382 * band * bits), places) if np.gcd(each, places) == 1
    )
    sent, known = np.zeros(places, int), [1] * 15
    sent[np.arange(len(coded)) * step % places] = coded
    while len(known) < 32767:
        known.append(known[-14] ^ known[-15])
    sent ^= np.array(known)[(1021 * (link + 1) + np.arange(places)) % 32767]
    return sent.reshape(symbols, band, bits) @ 2 ** np.arange(bits)[::-1]


@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/4"])
def test_the_format_on_the_air_is_the_manuals(rate):
    code = Side(FRAME, 1, Coding(rate), sends=True).code
    body = blocks_of([b"hello"], code.size)[0]
    assert body[0] == 1 and body[3:18] == bytes(6) + b"\0\5hello\0\0"
    block = body + struct.pack(">I", zlib.crc32(b"\0\3" + body))
    assert len(block) == {"1/2": 125, "2/3": 167, "3/4": 188}[rate]
    encode([code.link(3)], [body], out := np.empty((7, 1, 72), np.complex64))
    points = Constellation("16qam").points[as_the_manual_says(block, 3, rate, 4, 7, 72)][:, None]
    np.testing.assert_allclose(out, points, 1e-6)
    assert decode([code.link(3)], points, np.full((1, 72), 9)) == ([body], bytes([Fate.WHOLE]))


def decoded_share(modulation, rate, snr, fading=1, trust=True):
    frame = dbp.tdd_frame(dbp.cell(3, 4, 1, 73, modulation=modulation, symbol_energy=2))
    code = Side(frame, None, Coding(*rate.split()), sends=True).code
    links, good = [code.link(each) for each in range(3)], []
    sinr = np.full((3, 73), 10 ** (snr / 10), np.float32) * np.float32(fading)
    for seed in range(20):
        sent = [np.random.default_rng([seed, link]).bytes(code.size) for link in range(3)]
        encode(links, sent, symbols := np.empty((6, 3, 73), np.complex64))
        heard = symbols + gaussian(seed, 6, 3, 73) * np.sqrt(2 / sinr)
        found, _ = decode(links, heard, sinr if trust else np.full_like(sinr, sinr.mean()))
        good += [one == other for one, other in zip(found, sent, strict=True)]
    return np.mean(good)


@pytest.mark.parametrize(
    ("modulation", "snr"), [("qpsk", 5), ("16qam", 11), ("64qam", 16.5), ("256qam", 21.5)]
)
def test_each_rate_decodes_where_it_should_and_uncoded_does_not(modulation, snr):
    for rate, more in {"1/2": 0, "2/3": 3, "3/4": 4.5, "none": 13}.items():
        assert decoded_share(modulation, rate, snr + more) > 0.9, rate
    assert decoded_share(modulation, "none", snr + 3) < 0.1


@pytest.mark.parametrize(("rate", "snr"), [("1/2", 16), ("1/2 ldpc", 11)])
def test_the_sinrs_carry_a_block_across_a_fade(rate, snr):
    fading = np.where(abs(np.arange(73) - 30) < 7, 1e-3, 1)
    assert decoded_share("16qam", rate, snr, fading) == 1
    assert decoded_share("16qam", rate, snr, fading, trust=False) < 0.2


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam", "256qam"])
@pytest.mark.parametrize("rate", ["1/3", "1/2", "2/3", "3/4", "5/6"])
def test_ldpc_decodes_from_the_sinr_that_it_is_said_to_need(modulation, rate):
    needed = 10 * np.log10(Format(modulation, rate, "ldpc").needed_sinr)
    shares = [decoded_share(modulation, f"{rate} ldpc", needed + db) for db in (-1, 0.7, 6, 30)]
    assert shares[0] < 0.7 and shares[1] > 0.9 and shares[2:] == [1, 1]


def test_idle_symbols_have_the_right_power_and_the_pilot():
    top = gr.top_block()
    end = sink(top, feed(top, blocks.head(8 * 72, 200 * 14), dbp.packet_encoder(FRAME)), 72)
    top.run()
    slots = collected(end, 7, 2, 72)
    assert (slots[:, 0] == 1).all()
    assert (abs(slots[:, 1:]) ** 2).mean((0, 1, 3)) == pytest.approx([1, 1], abs=0.02)


def test_the_blocks_keep_each_users_packets_apart():
    top, encoder = gr.top_block(), dbp.packet_encoder(FRAME)
    packets = [[*random_packets(0, 20, 1500), b"1", bytes(9000)], random_packets(1, 3, 40)]
    kept = []
    for index in (0, 1):
        own = feed(
            top,
            blocks.keep_m_in_n(8 * 72, 1, 2, index),
            feed(top, blocks.tag_gate(8 * 72), encoder),
        )
        decoder = feed(
            top, dbp.packet_decoder(FRAME, index), own, blocks.vector_source_f([9] * 72, True, 72)
        )
        kept.append(store(top, decoder, "out"))
    top.start()
    for index, own in enumerate(packets):
        for packet in own:
            post(encoder, f"in{index}", packet)
    wait_until(lambda: [each.num_messages() for each in kept] == [22, 3])
    top.stop(), top.wait()
    assert [stored(each) for each in kept] == packets and encoder.sent(1) == 3


def test_bad_pdus_and_a_full_queue_are_counted_and_the_link_goes_on(recwarn):
    top, encoder = gr.top_block(), dbp.packet_encoder(FRAME, 0, queue_limit=2)
    user = feed(
        top, dbp.user(FRAME, 0), feed(top, blocks.throttle(8, 1e4), blocks.null_source(8)), encoder
    )
    for port, size in enumerate((8, 8 * 72, 4 * 72)):
        top.connect((user, port), blocks.null_sink(size))
    top.start()
    wait_until(lambda: encoder.counters.slots == 6)  # all that a user without a lock wants
    floats = pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0]))
    for message in (pmt.intern("text"), floats, pdu(b""), pdu(bytes(9001)), b"a", b"b", b"c"):
        post(encoder, "in", message)
    wait_until(encoder.dropped)
    top.stop(), top.wait()
    assert (encoder.refused(), encoder.queued(), encoder.dropped()) == (4, 2, 1)
    text = " ".join(str(each.message) for each in recwarn)
    assert "no PDU of bytes" in text and "a packet has 1 to 9000" in text and "queue_limit" in text


@pytest.mark.filterwarnings("ignore:dropping packets", "ignore:refusing")
@pytest.mark.parametrize("message", [pdu(bytes(1500)), pmt.PMT_T], ids=["packets", "rubbish"])
def test_a_flood_is_dropped_in_bulk_and_counted(message):
    top, encoder = gr.top_block(), dbp.packet_encoder(FRAME, 0)
    top.connect(encoder, blocks.null_sink(8 * 72))
    gateway, port, calls, take = encoder.gateway, pmt.intern("in"), [], encoder._take
    encoder._take = lambda *given: calls.append(gateway.nmsgs(port)) or take(*given)
    for _ in range(200_000):
        gateway.insert_tail(port, message)
    top.start()
    counts = encoder.dropped, encoder.refused, encoder.sent, encoder.queued
    wait_until(lambda: sum(count() for count in counts) == 200_000)
    top.stop(), top.wait()
    assert len(calls) <= 257 and encoder.dropped() > 199_000


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam", "256qam"])
def test_gr_digital_decides_our_points_with_our_labels(modulation):
    points, top = Constellation(modulation, 2).points, gr.top_block()
    decoder = digital.constellation_decoder_cb(dbp.constellation(modulation, 2))
    end = feed(
        top, blocks.vector_sink_b(), feed(top, decoder, blocks.vector_source_c(points.tolist()))
    )
    top.run()
    assert list(end.data()) == list(range(len(points)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dbp.packet_encoder(FRAME.cell), "must be a dbp.tdd_frame"),
        (lambda: dbp.packet_encoder(FRAME, 2), "users 0 to 1"),
        (lambda: dbp.packet_encoder(FRAME, rate="1/3"), "one of 1/2"),
        (lambda: dbp.packet_decoder(link_frame(uplink_symbols=0)), "no uplink_symbols"),
        (
            lambda: dbp.packet_encoder(link_frame(uplink_symbols=1), 0),
            "holds 17 bytes but packets need 19",
        ),
        (lambda: dbp.packet_encoder(FRAME, 0).sent(1), r"serves \[0\]"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
