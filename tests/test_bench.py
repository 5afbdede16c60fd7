"""That the benchmark runs, checks and reports. No test here depends on a time."""

import json

import pytest
from gnuradio import dbp
from gnuradio.dbp.experiments.benchmark.workload import Workload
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


def test_a_wrong_result_is_never_timed(monkeypatch):
    monkeypatch.setattr(
        "gnuradio.dbp.backends.native.NativeBackend.gram", lambda _, h, out: out.fill(1)
    )
    assert "wrong result" in gr_dbp(SMALL, "--no-peers", status=1).stderr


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
