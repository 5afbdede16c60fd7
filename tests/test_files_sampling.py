"""A sweep and a run use all of a file, and only what in it is a channel."""

import json

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.experiments.sweep.statistics import Tally
from gnuradio.dbp.simulation import sampling
from support.commands import gr_dbp, link
from support.flowgraphs import run_block
from support.reference import gaussian

EXACT = {"modulation": "qpsk", "csi": "perfect", "beta": "known", "symbols": 4, "max_bits": 1}
FLAGS = "--modulation qpsk --csi perfect --beta known --snr 60 --method zf"
GRID = "slot,user,antenna,subcarrier"


def with_twins(twins):
    """Zero-forcing gets a quarter of the bits wrong for two users with one channel."""
    h = np.tile(np.eye(2, 4, dtype=np.complex64), (len(twins), 1, 1))
    h[twins, 1] = h[twins, 0]
    return h


def sweep(path, h, axes="slot,user,antenna", **options):
    np.save(path, h)
    return dbp.ber_sweep("zf", 60, channel=path, axes=axes, **EXACT | options)[0]


@pytest.mark.parametrize("slots", [300, 4100, 24_000])
@pytest.mark.parametrize("order", ["first", "last", "every other"])
def test_the_order_of_the_slots_does_not_matter(slots, order, tmp_path):
    index = np.arange(slots)
    twins = {"first": index < slots / 2, "last": index >= slots / 2, "every other": index % 2 == 0}
    row = sweep(tmp_path / "h.npy", with_twins(twins[order]))
    assert row["ber_low"] < 0.125 < row["ber_high"] and row["ber"] == pytest.approx(
        0.125, abs=0.005
    )
    assert row["channels_used"] == slots or 9000 < row["channels_used"] <= 10_000 < slots
    found = link(
        FLAGS, "--subcarriers 32 --slots 200 --axes slot,user,antenna --channel", tmp_path / "h.npy"
    )
    assert found["ber"] == pytest.approx(0.125, abs=0.025 if order == "every other" else 0.003)
    assert found["channels_used"] > 150


def test_all_subcarriers_are_used(tmp_path):
    h = with_twins(np.arange(3000) >= 1500).transpose(1, 2, 0)
    row = sweep(tmp_path / "h.npy", h, "user,antenna,subcarrier")
    assert (row["channels_used"], row["ber"]) == (3000, pytest.approx(0.125, abs=0.005))


def test_a_run_goes_through_a_short_file_in_order():
    assert [sampling.spread(slot, 7, 3, 0) for slot in range(6)] == [0, 1, 2] * 2


def test_the_limits_cover_the_truth_of_a_large_file(tmp_path):
    """The whole sweep, on a file of which it sees a fifth."""
    twins = np.random.default_rng(0).random(50_000) < 0.004
    rows = [sweep(tmp_path / "h.npy", with_twins(twins), seed=seed) for seed in range(20)]
    assert sum(row["ber_low"] < twins.mean() / 4 < row["ber_high"] for row in rows) >= 17
    assert all(row["ber_high"] < 3 * row["ber_low"] for row in rows)


@pytest.mark.parametrize(("channels", "bad_share"), [(30, 0.3), (200, 0.02), (2000, 0.003)])
def test_a_channel_that_comes_again_is_no_new_trial(channels, bad_share):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        chances = (rng.random(channels) < bad_share) * rng.uniform(0, 0.4, channels)
        tally, visits = Tally(1000), np.arange(2000) % channels
        tally.add(rng.binomial(1000, chances[visits]), visits)
        low, high = tally.interval()
        covered += low <= 0.2 * bad_share < high
    assert covered / 400 > 0.93


def test_a_few_bad_channels_of_a_model_do_not_end_a_point():
    options = {"users": 8, "antennas": 8, "modulation": "qpsk", "target_errors": 10, "symbols": 8}
    (row,) = dbp.ber_sweep("zf", 45, csi="perfect", max_bits=10**9, **options)
    assert row["channels"] > 2000 and row["ber_high"] < 3 * row["ber_low"]


@pytest.mark.parametrize("null", [0, np.nan])
@pytest.mark.parametrize("flags", ["run", "run --subcarriers 8", "ber", "ber --group 2"])
def test_guard_and_dc_bins_are_left_out(null, flags, tmp_path):
    h = 3 * gaussian(0, 20, 3, 8, 1).repeat(8, 3)
    scale = np.mean(abs(h) ** 2) ** -0.5
    h[..., [0, 4, 7]] = null
    np.save(tmp_path / "h.npy", h)
    command = (
        flags,
        FLAGS,
        "--max-bits 1" * ("ber" in flags),
        f"--axes {GRID} --channel",
        tmp_path / "h.npy",
    )
    found = json.loads(gr_dbp(*command, "--json").stdout)
    found = found.get("rows", [found])[0]
    assert (found["ber"], found["null_subcarriers"], found["padding_rows"]) == (0, 3, 0)
    assert found["channel_scale"] == pytest.approx(scale)
    assert "left out 3 null subcarrier(s)" in gr_dbp(*command).stdout


def test_the_block_gives_only_live_bins_and_each_equally_often(tmp_path):
    np.save(tmp_path / "h.npy", [0, 1, 1j, 0, -1, 0])
    with pytest.warns(UserWarning, match="left out 3 null"):
        block = dbp.channel_source(
            dbp.cell(1, 1, 1, 6), 0, tmp_path / "h.npy", 3, axes="subcarrier"
        )
    values, counts = np.unique(run_block(block, [], (1, 1, 6)), return_counts=True)
    assert (set(values), set(counts)) == ({1, 1j, -1}, {6})


def test_blocked_users_are_left_out_unless_they_are_wanted(tmp_path):
    h = gaussian(0, 40, 64)
    h[::4] = 0
    rows = [
        sweep(tmp_path / "h.npy", h, "user,antenna", users=3, keep_blocked=each)
        for each in (False, True)
    ]
    assert [(row["blocked_rows"], row["ber"]) for row in rows] == [
        (10, 0),
        (0, pytest.approx(0.125, abs=0.01)),
    ]
    assert rows[0]["channel_scale"] == rows[1]["channel_scale"] == pytest.approx(1, abs=0.03)
    assert "10 blocked" in gr_dbp("info --axes user,antenna", tmp_path / "h.npy").stdout


def test_a_slot_with_too_few_users_does_not_count_in_the_scale(tmp_path):
    h = np.array([[[2, 0], [0, 2]], [[99, 0], [0, 0]]])
    row = sweep(tmp_path / "h.npy", h)
    assert (row["short_slots"], row["channel_scale"]) == (1, pytest.approx(0.5**0.5))
