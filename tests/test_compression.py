"""The compressed link: its formats, its bytes, what it costs, and what it must not break."""

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.algorithms.traffic import count_slot
from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.bindings import _native
from gnuradio.dbp.comm.packing import EstimatePacking, GramPacking, SymbolPacking
from gnuradio.dbp.model.constellation import Constellation, Labelling
from gnuradio.dbp.model.settings import Settings
from support import reference
from support.reference import gaussian

BACKEND, QAM = NativeBackend(), Constellation("64qam")
# Antennas, clusters, SNR in dB, and how the users differ
CHANNELS = [
    (256, 8, 15, ""),
    (64, 2, 25, ""),
    (32, 2, 30, ""),
    (64, 4, 40, "levels"),
    (64, 4, 35, "pairs"),
]


def symbols(*shape, constellation=QAM):
    return np.random.default_rng(1).choice(constellation.points, shape)


def channel(antennas, kind, band=240):
    h = gaussian(antennas, 16, antennas, band)
    if kind == "levels":
        h *= 10 ** (np.linspace(0, -30, 16, dtype=np.float32) / 20)[:, None, None]
    if kind == "pairs":
        h[1::2] = 0.98 * h[::2] + np.sqrt(1 - 0.98**2) * h[1::2]
    return h


def loss_db(errors, exact_errors):
    """The rise of each user's error power, averaged over the users."""
    powers = [(abs(each) ** 2).mean((0, 2)) for each in (errors, exact_errors)]
    return 10 * np.log10(powers[0] / powers[1]).mean()


def losses(antennas, clusters, snr, kind):
    h, s, noise_var = channel(antennas, kind), symbols(7, 16, 240), 10 ** (-snr / 10)
    noise, down, up = gaussian(2, *s.shape) * noise_var**0.5, [], []
    y = reference.heard(h, s, 16 * noise_var)
    for compression in (True, False):
        sent = dbp.precode(h, s, "pd-wf", clusters, noise_var, compression=compression)
        down.append(sent.beta * (reference.received(h, sent.x) + noise) - s)
        heard = dbp.equalize(h, y, "pd-mmse", clusters, 16 * noise_var, compression=compression)
        up.append(heard.s - s)
    return loss_db(*down), loss_db(*up)


@pytest.mark.parametrize(("antennas", "clusters", "snr", "kind"), CHANNELS)
def test_it_costs_at_most_three_tenths_of_a_decibel(antennas, clusters, snr, kind):
    found = losses(antennas, clusters, snr, kind)
    assert max(found) <= 0.3 and all(found)


@pytest.mark.parametrize("clusters", [2, 8])
def test_a_link_carries_less_than_800_kilobytes_a_frame(clusters):
    cell = dbp.cell(16, 32 * clusters, clusters, group=4, beta="known")
    settings = Settings(group=4, compression=True)
    assert count_slot(cell, settings, uplink_symbols=7).traffic.bytes == 476_800 + 264_000


def test_symbols_of_no_constellation_travel_as_numbers():
    h, known = channel(32, "", 24), symbols(7, 16, 24)
    packed, plain = (dbp.precode(h, s, clusters=2, compression=True) for s in (known, 1.1 * known))
    assert plain.traffic.bytes - packed.traffic.bytes == known.size * (8 - 6 / 8)
    assert reference.error(plain.x, 1.1 * packed.x) < 1e-5


@pytest.mark.parametrize("bits", [True, 4, 8, 12])
@pytest.mark.parametrize("clusters", [2, 8])
@pytest.mark.parametrize("rank", [1, 2, 8, 15])
def test_the_power_limit_holds_on_singular_channels(rank, clusters, bits):
    h = np.einsum("urn,rbn->ubn", gaussian(0, 16, rank, 200), gaussian(1, rank, 32, 200))
    for noise_var in (0, 1e-6, 1e-2):
        x = dbp.precode(
            h, reference.unit_symbols(16, 200), "pd-wf", clusters, noise_var, compression=bits
        ).x
        assert 0 < (abs(x) ** 2).sum((0, 1)).max() <= 1 + 1e-3


@pytest.mark.filterwarnings("ignore:sending zeros")
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30, 0])
@pytest.mark.parametrize("antenna", [0, 31])
def test_bad_input_stays_on_its_subcarrier(antenna, bad):
    h, s = channel(32, "", 24), symbols(7, 16, 24)
    y, others = reference.heard(h, s, 0.01), np.arange(24) != 5
    good = dbp.precode(h, s, clusters=2, compression=True).x
    h[:, antenna if bad else slice(None), 5] = bad
    x = dbp.precode(h, s, clusters=2, compression=True).x
    assert np.array_equal(x[..., others], good[..., others]) and not x[..., 5].any()
    for method in ("pd-mmse", "fd-mmse"):
        found = dbp.equalize(h, y, method, 2, compression=True)
        assert np.isfinite(found.s).all() and np.isfinite(found.sinr).all()
        assert reference.error(found.s[..., others], s[..., others]) < 0.2


@pytest.mark.parametrize("method", ["pd-mmse", "fd-mmse", "zf", "mrc"])
@pytest.mark.parametrize("energy", [1e-20, 1, 1e20])
@pytest.mark.parametrize("group", [1, 4])
def test_the_uplink_is_close_to_the_exact_one(method, energy, group):
    h = channel(96, "", 31)
    given = h, reference.heard(h, symbols(3, 16, 31), 0.1) * energy**0.5, method, [40, 24, 32]
    exact, found = (
        dbp.equalize(*given, 0.1 * energy, energy, group=group, compression=c) for c in (0, True)
    )
    assert 0 < reference.error(found.s, exact.s) < 5e-3
    np.testing.assert_allclose(found.sinr, exact.sinr, rtol=0.01)


@pytest.mark.parametrize("bits", [True, 7])
def test_the_sinr_allows_for_the_rounding(bits):
    h, s = channel(64, ""), symbols(7, 16, 240)
    found = dbp.equalize(h, reference.heard(h, s, 1e-9), "pd-mmse", 4, 1e-9, compression=bits)
    assert found.sinr.mean() * (abs(found.s - s) ** 2).mean() == pytest.approx(1, abs=0.5)


@pytest.mark.parametrize(
    "options",
    [{"method": "fd-wf"}, {"method": "mrt"}, {"method": "admm"}, {"method": "wf"}, {"clusters": 1}],
)
def test_it_changes_nothing_where_only_bits_cross_the_link(options):
    given, options = (channel(32, "", 24), symbols(7, 16, 24)), {"clusters": 2} | options
    found = dbp.precode(*given, **options, compression=4).x
    assert reference.error(found, dbp.precode(*given, **options).x) < 1e-4


@pytest.mark.parametrize("bad", [1.5, 17, -1, "yes", None])
def test_a_bad_number_of_bits_is_named(bad):
    with pytest.raises(
        ValueError, match=r"compression is .* but must be True or False, or a whole"
    ):
        dbp.precode(np.ones((1, 2)), np.ones(1), compression=bad)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_a_sweep_gives_rate_against_bits(direction):
    method = "pd-wf" if direction == "downlink" else "pd-mmse"
    options = {"users": 4, "antennas": 16, "max_bits": 1000, "direction": direction}
    rates = [
        dbp.ber_sweep(method, 25, compression=bits, **options)[0]["sum_rate"]
        for bits in (3, 5, 16, 0)
    ]
    assert rates[0] < rates[1] < 0.97 * rates[2] and rates[2] == pytest.approx(rates[3], rel=0.04)


@pytest.fixture(params=_native.instruction_sets())
def instruction_set(request):
    dbp.set_instruction_set(request.param)
    yield
    dbp.set_instruction_set("auto")


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("band", [1, 12, 29])
def test_each_format_rounds_by_half_a_step_at_most(band):
    values, h = gaussian(0, 2, 3, band), gaussian(1, 3, 8, band)
    BACKEND.gram(h, gram := np.empty((6, band), np.complex64))
    for bits in range(2, 17):
        half_step = 0.5 / (2 ** (bits - 1) - 1) + 2e-7
        for packing, given, peak in [
            (EstimatePacking(BACKEND, 1, bits, values.shape, 1, False), values, 1.25),
            (GramPacking(BACKEND, 1, bits, h), gram, 1),
        ]:
            packed = packing.pack(given)
            assert len(packed) == packing.size
            parts = given.view(np.float32).ravel()
            found = packing.unpack(packed).view(np.float32).ravel()
            assert abs(found - parts).max() <= half_step * peak * abs(parts).max()


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam", "256qam"])
def test_symbols_travel_as_their_bits(modulation):
    constellation = Constellation(modulation, 3.0)
    s = symbols(3, 2, 613, constellation=constellation)
    s[0] = constellation.pilot
    packing = SymbolPacking(Labelling(constellation, True), s.shape)
    packed = np.empty(packing.size, np.uint8)
    assert packing.pack(s, packed)
    assert reference.error(packing.unpack(packed), s) < 1e-6
    for place, bad in [(0, 0), (2, 0), (2, np.nan), (2, 1e9)]:
        (spoilt := s.copy())[place, 1, 12] = bad
        assert not packing.pack(spoilt, packed)
