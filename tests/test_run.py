"""`gr_dbp run`, and with it the blocks of the simulated link."""

import json
import signal
import sys

import numpy as np
import pytest
from gnuradio.dbp.model.constellation import Constellation, bit_errors
from scipy.io import loadmat
from scipy.special import erfc
from support.commands import GR_DBP, gr_dbp, is_streaming, link, run, started, wait_until
from support.reference import METHODS, error, gaussian

SMALL = "--users 4 --antennas 18 --subcarriers 48 --slots 6"


@pytest.mark.parametrize(("method", "authors"), [("pd-wf", 0.0127), ("fd-wf", 0.0276)])
def test_ber_is_the_authors(method, authors):
    found = link(f"--method {method} --symbols 10 --snr 16 --csi perfect --tau 0.125 --slots 4")
    assert found["ber"] == pytest.approx(authors, rel=0.1)
    assert found["tx_power"] == pytest.approx(1, rel=0.01)


def test_ber_with_known_gain_follows_theory(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((1, 1), complex))
    found = link(
        "--modulation qpsk --snr 6 --beta known --csi perfect --clusters 1 --slots 20 --axes "
        "user,antenna --channel",
        tmp_path / "h.npy",
    )
    assert found["ber"] == pytest.approx(erfc((10**0.6 / 2) ** 0.5) / 2, rel=0.05)
    assert found["evm_db"] == pytest.approx(-6, abs=0.1)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam", "256qam"])
def test_constellations_are_gray_with_unit_energy(modulation):
    constellation = Constellation(modulation)
    points = constellation.points
    distances = abs(points[:, None] - points)
    neighbours = np.isclose(distances, distances[distances > 0].min(), rtol=1e-3).nonzero()
    assert (bit_errors(*(each.astype(np.uint8) for each in neighbours)) == 1).all()
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    assert constellation.decide(points).tolist() == list(range(len(points)))
    assert link(SMALL, "--snr 50 --modulation", modulation)["ber"] == 0


@pytest.mark.parametrize("channel", ["rayleigh", "multipath"])
def test_a_seed_fixes_the_link_whatever_the_split(channel):
    def evm(options):
        return link(SMALL, "--channel", channel, options)["evm_db"]

    expected = evm("--method wf")
    for options in (
        "--clusters 1",
        "--clusters 3,9,6",
        "--clusters 18",
        "--method fd-wf --clusters 1",
    ):
        assert evm(options) == pytest.approx(expected, abs=1e-3)
    assert evm("--seed 1") != pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_knowing_more_helps(method):
    usual, known, perfect, noisy = (
        link(SMALL, "--snr 12 --method", method, options)["evm_db"]
        for options in ("", "--beta known", "--beta known --csi perfect", "--pilot-snr -6")
    )
    assert perfect < known < usual < noisy


def test_interconnect_bytes_follow_the_formula():
    symbols = 7 * 4 * 48
    expected = {
        "pd-wf": 8 * (10 * 48 + symbols),
        "pd-wf --group 12": 8 * (10 * 4 + symbols),
        "pd-wf --cluster-limit 0.1": 8 * (10 * 48 + symbols) + 16,
        "fd-wf": symbols,
        "fd-wf --weighting gain-share": symbols + 16 * 4,
        "mrt": symbols + 16 * 48,
        "admm --iterations 3": symbols + 2 * 16 * symbols + 16 * 48,
    }
    assert {
        key: link(SMALL, "--method", key)["interconnect_bytes_per_slot"] for key in expected
    } == expected


def test_each_clusters_power_is_reported():
    shares = link(SMALL, "--method fd-wf --clusters 6,12 --shares size")["cluster_power"]
    assert shares == pytest.approx([1 / 3, 2 / 3], rel=0.05)
    assert max(link(SMALL, "--channel cell-free --cluster-limit 0.3")["cluster_power"]) <= 0.3001
    assert link(SMALL, "--antenna-limit 0.02")["max_antenna_power"] <= 0.02001


def test_a_file_gives_the_antennas_and_is_scaled(tmp_path):
    h = gaussian(0, 40, 10) * 1e-5
    h[::4] = np.nan
    np.save(tmp_path / "h.npy", h)
    options = (
        "--users 3 --subcarriers 16 --slots 20 --snr 35 --axes user,antenna --channel",
        tmp_path / "h.npy",
    )
    found = link(*options)
    assert (found["antennas"], found["padding_rows"], found["ber"]) == (10, 10, 0)
    assert found["channel_scale"] == pytest.approx(np.nanmean(abs(h) ** 2) ** -0.5, rel=1e-4)
    assert "unit mean power" in gr_dbp("run", *options).stdout


def test_output_holds_x_beta_and_the_settings(tmp_path):
    gr_dbp("run", SMALL, "--output", tmp_path / "pd.npz")
    gr_dbp("run", SMALL, "--method wf --output", tmp_path / "wf.mat")
    ours, matlab = np.load(tmp_path / "pd.npz"), loadmat(tmp_path / "wf.mat")
    assert (ours["x"].shape, ours["beta"].shape, ours["format_version"]) == (
        (6, 7, 18, 48),
        (6, 48),
        1,
    )
    assert json.loads(str(ours["settings"]))["method"] == "pd-wf"
    assert error(matlab["x"], ours["x"]) < 1e-5 and error(matlab["beta"], ours["beta"]) < 1e-5
    assert sorted(path.name for path in tmp_path.iterdir()) == ["pd.npz", "wf.mat"]


def test_json_is_all_that_is_printed():
    done = run(GR_DBP, "run --json", SMALL)
    assert (json.loads(done.stdout)["slots"], done.stderr) == (6, "")


def test_ctrl_c_stops_a_run():
    with started(GR_DBP, "run --slots 1000000") as process:
        wait_until(lambda: is_streaming(process.pid))
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=30) == ("", "gr_dbp: interrupted\n")
    assert process.returncode == 130


def test_a_failure_while_running_exits_with_1(monkeypatch):
    monkeypatch.setattr("gnuradio.dbp.adapters.clusters.pd.whitener.process", lambda *_: 1 / 0)
    assert "division by zero (in block Whitener)" in gr_dbp("run", SMALL, status=1).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --users 0", "--users"),
        ("run --slots 0", "at least 1"),
        ("run --snr nan", "--snr"),
        ("run --tau -inf", "--tau"),
        ("run --antennas 64 --clusters 30,30", "add up to 60"),
        ("run --symbols 1", "pilot"),
        ("run --channel nowhere.mat", "no file"),
        ("run --axes user,antenna", "channel file"),
        ("run --users 256 --antennas 16384 --subcarriers 65536", "GB of memory"),
        ("run --clusters 4096 --antennas 4096", "at most 512"),
        ("run --output /nowhere/x.npz", "cannot write"),
        ("run --output x.txt", ".npz or .mat"),
        ("run --no-calibration", "--radio emulated"),
        ("run --method zf --transport mpi", "centralized"),
        ("run --instruction-set mmx", "portable"),
        ("ber --snr 10:1:0", "FIRST:STEP:LAST"),
        ("ber --methods wf,svd", "svd"),
        ("ber --paper --users 4", "--users"),
        ("ber --plot x.jpg", ".png"),
        ("ber --csv /nowhere/x.csv", "cannot write"),
        ("bench --peer-python /nowhere", "not a program"),
        ("info nowhere.mat", "No such file"),
        ("dance", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, message):
    done = gr_dbp(arguments, status=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert message in done.stderr


def test_gnu_radios_log_stays_out_of_the_json(monkeypatch):
    monkeypatch.delenv("GR_CONF_LOG_LOG_FILE")
    code = (
        "from gnuradio.dbp.cli import main; main('run --users 2 --slots 1 --json'.split()); "
        "from gnuradio import gr; gr.log.warn('a remark')"
    )
    done = run([sys.executable, "-c", code])
    assert "a remark" in done.stderr and json.loads(done.stdout)["slots"] == 1


@pytest.mark.parametrize(("pmix", "status"), [(True, 2), (False, 0)])
def test_srun_with_pmix_is_a_launcher(pmix, status, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    if pmix:
        monkeypatch.setenv("PMIX_RANK", "0")
    done = gr_dbp("run --users 2 --slots 1", status=status)
    assert ("4 ranks would each run the whole link" in done.stderr) == pmix
