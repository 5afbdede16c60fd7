"""TR 38.901's profiles against the standard's tables, and channels of the user's own."""

import csv

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp._parameters import PROFILES
from gnuradio.dbp.simulation.standard_channel import StandardChannel
from support.commands import gr_dbp, link
from support.flowgraphs import run_block
from support.reference import error, gaussian

SMALL = {"users": 2, "antennas": 8, "max_bits": 1}


def table(shared, name, profile=None):
    with open(shared / "reference" / f"{name}.csv") as file:
        rows = [row for row in csv.DictReader(file) if row.get("profile") == profile]
    texts = ("profile", "kind")
    return {
        key: np.array([row[key] for row in rows], None if key in texts else float)
        for key in rows[0]
    }


def drawn(channel, antennas, band, slots, first=0, **options):
    """[slots·U,B,N]"""
    out = np.empty((8, antennas, slots * band), np.complex64)
    model = StandardChannel(dbp.cell(8, antennas, 1, band), channel, **options)
    model.draw(first, slice(0, antennas), out)
    return out.reshape(8, antennas, slots, band).transpose(2, 0, 1, 3).reshape(-1, antennas, band)


def powers_of(taps):
    return 10 ** (taps["power_db"] / 10) / (10 ** (taps["power_db"] / 10)).sum()


@pytest.mark.parametrize("channel", PROFILES)
def test_the_subcarriers_correlate_as_the_delays_and_powers_say(shared, channel):
    taps = table(shared, channel[:3], channel[-1].upper())
    h = drawn(channel, 1, 64, 2500, delay_spread=300, spacing=240e3)[:, 0]
    turns = np.exp(-2j * np.pi * np.outer(np.arange(64) * 240e3, taps["delay"] * 300e-9))
    assert abs((h * h[:, :1].conj()).mean(0) - turns @ powers_of(taps)).max() < 0.025
    # Each specular path, and each ray, takes its square off the Gaussian's fourth moment.
    rays = np.where(taps["kind"] == "los", 1, 20 if channel.startswith("cdl") else np.inf)
    assert np.mean(abs(h) ** 4) == pytest.approx(2 - (powers_of(taps) ** 2 / rays).sum(), rel=0.03)


@pytest.mark.parametrize("letter", "ABCDE")
@pytest.mark.parametrize(("rows", "columns", "sector"), [(1, 11, 0), (4, 3, 0), (2, 5, 120)])
def test_the_antennas_correlate_as_the_rays_say(shared, letter, rows, columns, sector):
    taps, spreads = (table(shared, name, letter) for name in ("cdl", "cdl_spreads"))
    offsets = table(shared, "cdl_rays")["offset"][:, None] * (taps["kind"] != "los")
    turns = (np.arange(41) - 20)[:, None, None, None] / 41 * sector
    azimuths = np.radians(taps["aod_deg"] + spreads["asd_deg"] * offsets[:, None] + turns)
    zeniths = np.radians(taps["zod_deg"] + spreads["zsd_deg"] * offsets)
    expected = [
        np.exp(
            1j * np.pi * (column * np.sin(zeniths) * np.sin(azimuths) + row * np.cos(zeniths))
        ).mean((0, 1, 2))
        @ powers_of(taps)
        for column in range(columns)
        for row in range(rows)
    ]
    h = drawn(f"cdl-{letter.lower()}", rows * columns, 1, 2000, array_rows=rows, sector=sector)[
        ..., 0
    ]
    assert abs((h * h[:, :1].conj()).mean(0) - expected).max() < 0.03


def test_a_tdl_has_independent_antennas_but_for_its_line_of_sight():
    for channel, share in (("tdl-a", 0), ("tdl-d", 0.888), ("tdl-e", 0.894)):
        h = drawn(channel, 4, 1, 2000, sector=0)[..., 0]
        assert (h[:, 1:] * h[:, :1].conj()).mean(0) == pytest.approx([share] * 3, abs=0.025)


@pytest.mark.parametrize("channel", ["tdl-e", "cdl-b"])
def test_a_slot_is_the_same_whoever_draws_it(channel):
    assert error(drawn(channel, 6, 5, 1, first=30), drawn(channel, 6, 5, 31)[-8:]) < 1e-5
    cell = dbp.cell(2, 12, 3, 5)
    part, whole = (
        run_block(dbp.channel_source(cell, c, channel, 2, array_rows=2), [], (2, cell.size(c), 5))
        for c in (1, None)
    )
    assert error(part, whole[:, :, 4:8]) < 1e-5


def test_a_run_and_a_sweep_agree_and_bad_arrays_are_refused():
    flags = "--users 2 --antennas 8 --channel cdl-c --delay-spread 900 --group 4 --snr 10"
    found = link(flags, "--subcarriers 8 --slots 1500")["sum_rate"]
    given = {"channel": "cdl-c", "delay_spread": 900, "group": 4}
    assert found == pytest.approx(dbp.ber_sweep("pd-wf", 10, **given, **SMALL)[0]["sum_rate"], 0.02)
    assert "does not divide" in gr_dbp("ber", flags, "--array-rows 3", status=2).stderr
    assert "set its correlation" in gr_dbp("ber", flags, "--correlation 0.5", status=2).stderr


def results(**options):
    return dbp.ber_sweep("zf", 10, max_bits=1, **options)[0] | {"settings": None}


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((2, 8), "user,antenna"),
        ((2, 8, 5), "user,antenna,subcarrier"),
        ((9, 2, 8, 3), "slot,user,antenna,subcarrier"),
    ],
)
def test_an_array_is_as_good_as_a_file(shape, axes, tmp_path):
    np.save(tmp_path / "h.npy", h := 3 * gaussian(0, *shape))
    expected = results(channel=tmp_path / "h.npy", axes=axes)
    assert (
        results(channel=h) == results(channel=h.T, axes=",".join(axes.split(",")[::-1])) == expected
    )


def test_a_generator_is_an_array_of_its_slots_unless_it_names_files(tmp_path):
    h = gaussian(0, 30, 2, 8)
    assert results(channel=(each for each in h)) == results(channel=h, axes="slot,user,antenna")
    np.save(tmp_path / "h.npy", h[0])
    assert results(channel=tmp_path.glob("*.npy"), axes="slot,user,antenna") == results(
        channel=h[0]
    )


def test_a_function_draws_each_slot_and_is_not_scaled():
    def weak(rng, shape):
        return 0.1 * rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5

    (row,), (again,) = (dbp.ber_sweep("zf", 30, channel=weak, **SMALL) for _ in range(2))
    assert row == again and row["channels_used"] == 2000
    assert row["sum_rate"] == pytest.approx(dbp.ber_sweep("zf", 10, **SMALL)[0]["sum_rate"], 0.02)


@pytest.mark.parametrize(
    ("channel", "reason"),
    [
        (lambda: 0, r"called as f\(rng, shape\)"),
        (lambda rng, shape: np.ones((8, 2)), r"of shape \(2, 8, 1\)"),
        (lambda rng, shape: np.full(shape, np.nan), "NaN"),
        (np.ones((1, 1, 2, 8, 1)), "nothing says what the axes"),
        (np.ones((2, 9)), "9 antennas"),
        (iter([]), "must be a name"),
    ],
)
def test_a_bad_channel_of_the_users_is_explained(channel, reason):
    with pytest.raises(ValueError, match=reason):
        dbp.ber_sweep("zf", 10, channel=channel, **SMALL)
