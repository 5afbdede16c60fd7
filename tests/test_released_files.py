"""The files in released/1.0.0 were written by that release, and keep their meaning."""

import csv
import json

import numpy as np
import pytest
from gnuradio import dbp, gr
from support.commands import ROOT, gr_dbp
from support.flowgraphs import sink, tags_named

STORED = ROOT / "tests" / "released" / "1.0.0"
CELL = dbp.cell(users=2, antennas=4, clusters=1, subcarriers=12, symbols=2, modulation="qpsk")
FRAME = dbp.tdd_frame(CELL, "802.11", start_time=7.5)


def test_a_calibration():
    stored = dbp.Calibration.load(STORED / "calibration.npz", CELL)
    fresh = dbp.emulated_radio(FRAME).calibrate()
    np.testing.assert_allclose(stored.coefficients, fresh.coefficients, atol=1e-4)
    assert stored.reference == fresh.reference


def test_a_recording():
    def played(source):
        top = gr.top_block()
        ends = [sink(top, (source, port), 1) for port in range(4)]
        top.run()
        return np.array([end.data() for end in ends]), tags_named(ends[0], "rx_time")

    stored, times = played(dbp.sigmf_source(str(STORED / "recording"), 4))
    live = dbp.emulated_source(dbp.emulated_radio(FRAME), 0, slots=4, overflows=[(500, 77)])
    fresh, fresh_times = played(live)
    np.testing.assert_allclose(stored, fresh, atol=2**-15)
    assert times == fresh_times and len(times) == 2


def test_a_links_results(tmp_path):
    link = "run --users 2 --antennas 4 --subcarriers 12 --symbols 2 --slots 2 --output"
    gr_dbp(link, tmp_path / "link.npz")
    stored, fresh = (dict(np.load(folder / "link.npz")) for folder in (STORED, tmp_path))
    then, now = (json.loads(str(each.pop("settings"))) for each in (stored, fresh))
    assert then.items() <= now.items()
    for key, values in stored.items():
        np.testing.assert_allclose(fresh[key], values, atol=1e-5)


def test_a_table_of_error_rates():
    printed = gr_dbp("ber --users 2 --antennas 4 --methods pd-wf,fd-wf --snr 0,10 --csv -").stdout
    tables = ((STORED / "ber.csv").read_text(), printed)
    for then, now in zip(*(csv.DictReader(each.splitlines()) for each in tables), strict=True):
        assert list(now)[: len(then)] == list(then) and now["method"] == then["method"]
        assert float(now["ber"]) == pytest.approx(float(then["ber"]), rel=1e-3)
