import csv
import json
import signal

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.experiments import paper
from gnuradio.dbp.experiments.sweep.statistics import Mean, Tally, by_method, crossing
from scipy.special import exp1
from support.commands import GR_DBP, gr_dbp, link, run
from support.reference import gaussian

SMALL = {"users": 4, "antennas": 16, "symbols": 3}
FLAGS = "ber --users 4 --antennas 16 --symbols 3"


def snr_for(level, *arguments, **options):
    return crossing(dbp.ber_sweep(*arguments, max_bits=1, **options), level)


def test_a_panel_of_the_paper(tmp_path):
    rows = json.loads(gr_dbp("ber --paper d --json --plot", tmp_path / "d.png").stdout)["rows"]
    ours, authors = by_method(rows), by_method(paper.authors_rows(paper.PANELS["d"]))
    for method in ("wf", "zf", "pd-wf", "fd-wf", "admm"):
        assert crossing(ours[method], 1e-2) == pytest.approx(
            crossing(authors[method], 1e-2), abs=0.3
        )
    assert ours["mrt"][-1]["ber"] == pytest.approx(authors["mrt"][-1]["ber"], rel=0.1)


def test_the_authors_figures_are_copied_faithfully(shared):
    with open(shared / "reference" / "ber.csv") as file:
        theirs = [float(row["ber"]) for row in csv.DictReader(file)]
    ours = [row["ber"] for each in paper.CONFIGURATIONS for row in paper.authors_rows(each)]
    assert sorted(ours) == sorted(theirs)


@pytest.mark.parametrize(
    "options", [{}, {"beta": "known", "csi": "perfect"}, {"channel": "shadowing"}], ids=str
)
def test_the_sweep_agrees_with_the_flowgraph(options):
    (row,) = dbp.ber_sweep("fd-wf", 12, **SMALL, **options)
    flags = [f"--{key}={value}" for key, value in (SMALL | options).items()]
    found = link("--method fd-wf --snr 12 --subcarriers 8 --slots 1500", flags)["ber"]
    assert found == pytest.approx(row["ber"], rel=0.1)


def test_all_methods_and_points_see_the_same_slots():
    rows = by_method(dbp.ber_sweep("wf,mrt,pd-wf", [5, 10], **SMALL))
    for wf, pd in zip(rows["wf"], rows["pd-wf"], strict=True):
        assert abs(wf["errors"] - pd["errors"]) <= 2  # other slots would differ by hundreds
    assert dbp.ber_sweep("mrt", 10, **SMALL) == rows["mrt"][1:]


@pytest.mark.parametrize(("method", "direction"), [("pd-wf", "downlink"), ("pd-mmse", "uplink")])
def test_the_sweeps_pd_sums_each_clusters_own_gram_matrix(method, direction, monkeypatch):
    gram, seen = NativeBackend.gram, set()
    monkeypatch.setattr(NativeBackend, "gram", lambda *a: seen.add(a[1].shape[1:]) or gram(*a))
    options = SMALL | {"clusters": [3, 6, 7], "direction": direction, "backend": "native"}
    pd, whole = dbp.ber_sweep([method, method.removeprefix("pd-")], 5, **options)
    assert {antennas for antennas, slots in seen if slots == 2000} == {3, 6, 7}
    assert pd["evm_db"] != whole["evm_db"]
    assert pd["evm_db"] == pytest.approx(whole["evm_db"], abs=1e-3)


def test_where_a_point_ends():
    many, few, none = dbp.ber_sweep(
        "wf", [0, 20, 60], target_errors=500, max_bits=2_000_000, **SMALL
    )
    assert many["channels"] == 2000
    assert few["channels"] > 2000 and few["errors"] >= 500 and few["bits"] < 2_000_000
    assert none["bits"] >= 2_000_000 and none["ber"] == 0 < none["ber_high"] < 1e-4


def test_the_interval_covers_bursty_errors():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        tally = Tally(1000)
        tally.add((rng.random(2000) < 0.02) * rng.binomial(1000, 0.2, 2000))
        low, high = tally.interval()
        covered += low < 0.004 < high
    assert 0.92 < covered / 300 < 0.99


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_table_csv_and_plot(tmp_path, suffix, start):
    channel = tmp_path / "$\\odd{$.npy"
    np.save(channel, gaussian(0, 50, 16))
    table, plot = tmp_path / "ber.csv", tmp_path / f"ber.{suffix}"
    done = gr_dbp(
        FLAGS,
        "--methods zf --snr -10:25:40 --max-bits 1 --axes user,antenna --channel",
        channel,
        "--csv",
        table,
        "--plot",
        plot,
    )
    assert "SNR at 1e-3" in done.stdout and " <" in done.stdout
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [(row["method"], float(row["snr_db"])) for row in rows] == [
        ("zf", -10),
        ("zf", 15),
        ("zf", 40),
    ]
    assert plot.read_bytes().startswith(start)


def test_ctrl_c_keeps_the_finished_points(tmp_path):
    code = (
        "import os; from gnuradio.dbp.experiments.sweep.trials import Trials; draw = Trials.draw\n"
        "Trials.draw = lambda self, slot: os.kill(os.getpid(), "
        f"{signal.SIGINT:d}) if slot else draw(self, slot)\n"
    )
    command = [*GR_DBP[:2], code + GR_DBP[2]]
    run(command, FLAGS, "--methods wf --snr 0,60 --csv", tmp_path / "ber.csv", status=130)
    assert [row["snr_db"] for row in csv.DictReader((tmp_path / "ber.csv").open())] == ["0.0"]


def test_weighting_and_shares_gain_where_clusters_stand_apart():
    cell = {
        "antennas": 256,
        "clusters": 8,
        "csi": "perfect",
        "beta": "known",
        "channel": "shadowing",
        "subcarriers": 1,
    }
    wf, fd = snr_for(1e-3, "wf", [7, 8], **cell), snr_for(1e-3, "fd-wf", [17, 18], **cell)
    weighted, shared = (
        snr_for(1e-3, "fd-wf", [8, 9, 10], weighting="gain-share", shares=each, **cell)
        for each in ("equal", "gains")
    )
    assert shared + 0.2 < weighted < min(fd - 7, wf + 3)
    cell["channel"] = "rayleigh"
    plain, weighted = (
        snr_for(1e-3, "fd-wf", [13, 14], weighting=each, **cell) for each in ("none", "gain-share")
    )
    assert weighted < plain + 0.1


def test_counting_the_estimates_error_gains_at_low_pilot_snr():
    options = {"users": 16, "antennas": 20, "modulation": "qpsk", "pilot_snr": 0}
    (plain,), (robust,) = (
        dbp.ber_sweep("wf", 30, robust=each, **options) for each in (False, True)
    )
    assert robust["ber_high"] < plain["ber_low"]


def test_counts_may_be_written_as_floats():
    (row,) = dbp.ber_sweep("zf", 60, max_bits=2e5, target_errors=1e3, **SMALL)
    assert 2e5 <= row["bits"] < 3e5
    for bad in (2.5, float("inf"), float("nan")):
        with pytest.raises(ValueError, match="whole number"):
            dbp.ber_sweep("zf", 0, max_bits=bad)


def test_the_rates_limits_cover_the_truth_and_narrow_with_the_run():
    """One user with one antenna has a mean rate of exp(1/snr) E1(1/snr) nats."""
    truth, given = np.exp(0.1) * exp1(0.1) / np.log(2), {"users": 1, "antennas": 1, "clusters": 1}
    given |= {"csi": "perfect", "target_errors": 10**9}
    rows = [dbp.ber_sweep("zf", 10, seed=seed, max_bits=1, **given)[0] for seed in range(200)]
    assert (
        0.9 < np.mean([row["sum_rate_low"] < truth < row["sum_rate_high"] for row in rows]) < 0.99
    )
    (long,) = dbp.ber_sweep("zf", 10, max_bits=100 * rows[0]["bits"], **given)
    width, first = (row["sum_rate_high"] - row["sum_rate_low"] for row in (long, rows[0]))
    assert width == pytest.approx(first / 10, rel=0.1) and abs(long["sum_rate"] - truth) < width


def test_a_channel_that_comes_again_is_no_new_trial():
    values, once, often = np.random.default_rng(0).random(50), Mean(), Mean()
    once.add(values)
    often.add(np.tile(values, 40), np.tile(np.arange(50), 40))
    assert often.interval() == pytest.approx(once.interval())
