"""That the benchmark runs, checks and reports. No test here depends on a time."""

import json
import os

import pytest
from gnuradio import dbp
from gnuradio.dbp.backends.tiles import Tiles
from gnuradio.dbp.experiments.benchmark.station_session import lead_for
from gnuradio.dbp.experiments.benchmark.workload import Workload
from gnuradio.dbp.model.settings import Settings
from support.commands import gr_dbp

SMALL = "bench --users 3 --antennas 8 --subcarriers 24 --rounds 1"


def test_table_json_and_plot(tmp_path):
    done = gr_dbp(
        SMALL, "--methods pd-wf,fd-wf --output", tmp_path / "b.json", "--plot", tmp_path / "b.png"
    )
    rows = json.loads((tmp_path / "b.json").read_text())["configurations"][0]["rows"]
    assert {row["kind"] for row in rows} == {"kernel", "stage", "flowgraph", "peer"}
    for row in rows:
        assert row["contender"] in done.stdout
        assert row["gbps"] * row["median_ms"] * 1e6 == pytest.approx(3 * 24 * 7 * 6)
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "flags",
    [
        "--group 5 --compression --clusters 1,7",
        "--group 12 --backend numpy --symbols 1",
        "--users 12 --group 2",
    ],
)
def test_every_contender_is_right_with_other_flags(flags, monkeypatch):
    monkeypatch.setattr("gnuradio.dbp.experiments.benchmark.workload.SECONDS_PER_ROUND", 0)
    found = json.loads(gr_dbp(SMALL, "--no-peers --no-flowgraphs --json", flags).stdout)
    names = {(row["method"], row["contender"]) for row in found["configurations"][0]["rows"]}
    assert {("pd-wf", "stage: Gram"), ("pd-wf", "kernel, with the uplink")} <= names


def test_a_wrong_result_is_never_timed(monkeypatch):
    monkeypatch.setattr(
        "gnuradio.dbp.backends.native.NativeBackend.gram", lambda _, h, out: out.fill(1)
    )
    assert "wrong result" in gr_dbp(SMALL, "--no-peers", status=1).stderr


def test_a_peer_with_a_wrong_result_is_left_out_and_named(monkeypatch):
    monkeypatch.setattr(
        "gnuradio.dbp.experiments.benchmark.peers.Settings",
        lambda method: Settings(method, noise_var=10.0),
    )
    found = json.loads(gr_dbp(SMALL, "--methods pd-wf --no-flowgraphs --json").stdout)
    assert {row["kind"] for row in found["configurations"][0]["rows"]} == {"kernel", "stage"}
    assert any("NumPy pd-wf gave a wrong result" in note for note in found["notes"])


@pytest.mark.skipif("MKL_PYTHON" not in os.environ, reason="MKL_PYTHON names no Python with MKL")
@pytest.mark.parametrize("group", [2, 5])
def test_the_peer_on_mkl_is_right_with_and_without_groups(group):
    flags = f"--methods pd-wf --no-flowgraphs --json --group {group} --subcarriers 43 --symbols 3"
    found = json.loads(gr_dbp(SMALL, flags, "--peer-python", os.environ["MKL_PYTHON"]).stdout)
    names = [row["contender"] for row in found["configurations"][0]["rows"]]
    whole, grouped = (name for name in names if name.startswith("MKL"))
    assert grouped == f"{whole}, group {group}, from means"


def test_operations_and_bytes_count_hermitian_symmetry():
    gram, inverse, whitening, matched = (
        4 * 16 * 16 * 64,
        4 * 16**3,
        8 * 7 * 16 * 16,
        8 * 7 * 16 * 64,
    )
    moved = 8 * 1200 * (16 * 64 + 7 * 16 + 7 * 64)
    assert Workload(dbp.cell()).cost("pd-wf") == (
        1200 * (gram + inverse + whitening + matched),
        moved,
    )
    assert Workload(dbp.cell()).cost("pd-wf", 12) == (
        100 * (gram + inverse) + 1200 * (whitening + matched),
        moved - 8 * 1100 * 16 * 64,
    )


STATION = "bench --station --users 2 --antennas 4 --preset lte1.4 --rounds 1"


def test_the_station_is_timed_against_real_time_and_the_floor(tmp_path):
    done = gr_dbp(STATION, "--methods fd-wf --threads 2 --output", tmp_path / "b.json")
    (found,) = json.loads((tmp_path / "b.json").read_text())["stations"]
    samples = 11 * 137
    assert found["frame_us"] == pytest.approx(samples / 1.92)
    assert found["times_real_time"] * found["station_us"] == pytest.approx(found["frame_us"])
    assert found["times_floor"] * found["floor_us"] == pytest.approx(found["station_us"])
    assert 2 * found["antenna_samples_per_core"] * found["station_us"] == pytest.approx(
        4e6 * samples
    )
    assert 0 < found["latency_median_ms"] <= found["latency_p999_ms"]
    assert all(word in done.stdout for word in ("times real time", "lead", "widest grid"))


def test_a_wrong_station_is_never_timed(monkeypatch):
    def spoil(*given):
        (given[-1].data if isinstance(given[-1], Tiles) else given[-1]).fill(1)

    monkeypatch.setattr("gnuradio.dbp.backends.native.NativeBackend.demodulate", spoil)
    assert "wrong result" in gr_dbp(STATION, status=1).stderr


@pytest.mark.parametrize(("latency_ms", "lead"), [(0, 1), (4.9, 1), (5.1, 2), (50, 10)])
def test_the_lead_covers_the_latency_and_the_way_to_the_radios(latency_ms, lead):
    # Frames of 5.5 ms, whose guard takes 1 of the 1.5 ms that are allowed for the way.
    frame = dbp.tdd_frame(dbp.cell(2, 4, 2, 52, 5), "802.11", sample_rate=160e3, guard=2)
    assert lead_for(frame, latency_ms / 1e3) == lead


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--station --no-peers", "does not go with"),
        ("--preset lte5", "needs --station"),
        ("--code ldpc", "needs --station"),
    ],
)
def test_flags_of_the_other_benchmark_are_refused(flags, message):
    assert message in gr_dbp("bench", flags, status=2).stderr


@pytest.mark.parametrize("code", ["ldpc", "convolutional"])
def test_packets_are_timed_three_decibels_above_their_codes_threshold(code):
    flags = "--station --users 2 --antennas 4 --preset lte1.4 --rounds 1 --methods fd-wf --json"
    (found,) = json.loads(gr_dbp("bench", flags, "--sample-format sc16 --code", code).stdout)[
        "stations"
    ]
    assert found["sinr_db"] - found["threshold_db"] == pytest.approx(3, abs=0.7)
    assert found["goodput_mbps"] == pytest.approx(
        2 * (found["downlink_mbps"] + found["uplink_mbps"])
    )
    assert found["code"] == code and min(found["decoder_mbps"], found["user_times_real_time"]) > 0


def test_the_compressed_link_is_timed_on_request():
    cell = "--users 2 --antennas 16 --subcarriers 72 --rounds 1 --json --compression --methods"
    kernels = json.loads(gr_dbp("bench --no-peers --no-flowgraphs", cell, "pd-wf,fd-mmse").stdout)
    rows = kernels["configurations"][0]["rows"]
    assert [row["method"] for row in rows if "compr" in row["contender"]] == ["pd-wf", "fd-mmse"]
    (station,) = json.loads(gr_dbp("bench --station --sample-format sc16", cell, "pd-wf").stdout)[
        "stations"
    ]
    assert station["times_real_time"] > 0
