"""The LDPC code against TS 38.212, other encoders' vectors, and belief propagation."""

import csv
import json
import struct
import zlib
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.bindings import _native
from gnuradio.dbp.phy import ldpc
from gnuradio.dbp.phy.coding import Code, Fate, Format, all_formats, decode, encode
from gnuradio.dbp.phy.sequences import known_bits
from support.commands import gr_dbp
from support.reference import gaussian


def encoded(segments, bits, count):
    sent = ldpc.sent_bits(segments, count)
    code = ldpc.lifted(segments, sent.max())
    code.encode(word := np.pad(bits, (0, code.length - len(bits))).astype(np.uint8))
    return code, word, sent


@pytest.fixture(params=_native.instruction_sets())
def instruction_set(request):
    dbp.set_instruction_set(request.param)
    yield
    dbp.set_instruction_set("auto")


@pytest.mark.usefixtures("instruction_set")
def test_the_encoder_gives_the_reference_vectors(shared):
    cases = np.load(shared / "reference" / "ldpc_vectors.npz")
    for i, (k, n, graph, z) in enumerate(
        zip(*(cases[key] for key in ("k", "n", "bg", "z")), strict=True)
    ):
        segments = ldpc.segments_of(k, graph)
        assert segments.z == z
        for info, coded in zip(cases[f"info_{i}"], cases[f"coded_{i}"], strict=True):
            _, word, sent = encoded(segments, np.unpackbits(info, count=k), n)
            np.testing.assert_array_equal(word[sent], np.unpackbits(coded, count=n))


@pytest.mark.parametrize(("graph", "columns", "rows"), [(1, 22, 46), (2, 10, 42)])
def test_every_lifting_size_meets_the_standards_checks_and_decodes(shared, graph, columns, rows):
    table = np.loadtxt(shared / "reference" / f"ldpc_bg{graph}.csv", int, delimiter=",", skiprows=1)
    rng = np.random.default_rng(graph)
    assert len(ldpc.LIFTING_SETS) == 51
    for z, index in ldpc.LIFTING_SETS.items():
        info = rng.integers(0, 2, columns * z, np.uint8)
        code, word, sent = encoded(
            ldpc.Segments(graph, 1, len(info), z), info, (columns + rows - 2) * z
        )
        checks = np.zeros((rows, z), np.uint8)
        for row, column, *shifts in table:
            checks[row] ^= np.roll(word.reshape(-1, z)[column], -shifts[index])
        assert not checks.any()
        soft = np.zeros(len(word), np.int8)
        soft[sent] = (12 - 24 * word[sent].astype(int)) * rng.choice(
            [1, -0.3], len(sent), p=[0.95, 0.05]
        )
        assert code.decode(soft, 10, found := np.empty_like(info)) and (found == info).all()


@pytest.mark.parametrize("k", [1024, 4224])
def test_the_decoder_is_within_two_tenths_of_a_decibel_of_belief_propagation(shared, k):
    with open(shared / "reference" / "ldpc_bler.csv") as file:
        curve = [
            {key: float(v) for key, v in row.items()}
            for row in csv.DictReader(file)
            if int(row["k"]) == k
        ]
    logs, levels = (
        [f(row[key]) for row in curve[::-1]] for f, key in ((np.log, "bler"), (float, "ebn0_db"))
    )
    n, ebn0_db = int(curve[0]["n"]), np.interp(np.log(0.01), logs, levels) + 0.2
    rng, noise_var = np.random.default_rng(0), n / (2 * k * 10 ** (ebn0_db / 10))
    segments, errors, iterations = ldpc.segments_of(k, int(curve[0]["bg"])), 0, []
    code, word, sent = encoded(segments, rng.integers(0, 2, k), n)
    soft, found = (
        np.zeros(len(word), np.int8),
        np.empty({1: 22, 2: 10}[segments.graph] * segments.z, np.uint8),
    )
    soft[k : len(found)] = 127
    for _ in range(3000):
        heard = 1 - 2.0 * word[sent] + noise_var**0.5 * rng.standard_normal(n)
        soft[sent] = np.rint(4 * 2 * heard / noise_var).clip(-40, 40)
        iterations.append(code.decode(soft, 10, found))
        errors += (found[:k] != word[:k]).any()
    assert errors < 30 and np.mean(iterations) < 8


def crc24b(bits):
    rest, polynomial = np.pad(bits, (0, 24)), [24, 23, 6, 5, 1, 0]
    for place in range(len(bits)):
        rest[[place + 24 - power for power in polynomial]] ^= rest[place]
    return rest[-24:]


@pytest.mark.parametrize(
    ("rate", "band", "graph", "count", "z"),
    [
        ("1/2", 31, 2, 1, 72),
        ("1/3", 271, 2, 1, 384),
        ("3/4", 700, 1, 3, 352),
        ("1/3", 1201, 1, 2, 384),
    ],
)
def test_a_slot_is_segmented_and_matched_as_the_standard_says(rate, band, graph, count, z):
    code, points = Code(Format("64qam", rate, "ldpc"), 7, band, 1.0, 1), 7 * band
    body = np.random.default_rng(0).bytes(code.size)
    bits = np.unpackbits(
        np.frombuffer(body + struct.pack(">I", zlib.crc32(b"\0\5" + body)), np.uint8)
    )
    assert 0 <= 6 * points * Fraction(rate) - len(bits) < 8 * count
    parts = []
    for r, own in enumerate(np.split(bits, count)):
        own = np.concatenate([own, crc24b(own)]) if count > 1 else own
        e = 6 * (points // count if r <= count - points % count - 1 else -(-points // count))
        _, word, sent = encoded(ldpc.Segments(graph, count, len(own), z), own, e)
        parts.append(
            [[word[sent[i * e // 6 + j]] for i in (0, 2, 4, 1, 3, 5)] for j in range(e // 6)]
        )
    labels = np.concatenate(parts) ^ known_bits(1021 * 6, 6 * points).reshape(-1, 6)
    encode([code.link(5)], [body], out := np.empty((7, 1, band), np.complex64))
    np.testing.assert_array_equal(
        code.constellation.decide(out).ravel(), labels @ 2 ** np.arange(6)[::-1]
    )


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("band", [19, 300])
def test_every_format_crosses_noise_and_survives_rubbish_in_one_call(band):
    codes = [Code(how, 6, band, 2.0, 1) for how in all_formats()]
    links, sinr = (
        [each.link(1) for each in codes],
        [[6 * each.format.needed_sinr] * band for each in codes],
    )
    bodies = [np.random.default_rng(0).bytes(each.size) for each in codes]
    encode(links, bodies, symbols := np.empty((6, len(codes), band), np.complex64))
    symbols += gaussian(0, *symbols.shape) * np.sqrt(2 / (sinr := np.float32(sinr)))
    assert decode(links, symbols, sinr) == (bodies, bytes([Fate.WHOLE] * len(codes)))
    for rubbish in (np.nan, np.inf, 0, 1e38):
        assert Fate.WHOLE not in decode(links, np.full_like(symbols, rubbish), sinr)[1]
    assert not any(decode(links, symbols, np.nan * sinr)[1])


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_coded_curves_fall_where_they_should(direction, tmp_path):
    flags = f"ber --users 2 --antennas 16 --modulation 16qam --direction {direction} --methods zf"
    flags += " --beta known" * (direction == "downlink")
    flags += " --csi perfect --snr -5,-1,10 --max-bits 1 --rate 1/2 --code"
    low, middle, high = json.loads(gr_dbp(flags, "ldpc --json").stdout)["rows"]
    old = json.loads(gr_dbp(flags, "convolutional --json").stdout)["rows"][1]
    assert (low["bler"], low["goodput"], high["bler"], high["errors"]) == (1, 0, 0, 0)
    assert middle["bler_high"] < 0.03 < 0.3 < old["bler_low"]
    assert high["goodput"] == 2 * high["block_bits"] / (7 * 72) == pytest.approx(4, rel=0.05)
    shown = gr_dbp(
        flags, "ldpc --plot", tmp_path / "a.svg", "--rate-plot", tmp_path / "b.svg"
    ).stdout
    assert "Goodput" in shown and "Block error rate" in (tmp_path / "a.svg").read_text()
