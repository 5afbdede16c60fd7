"""A sweep that is cut off, or spread over ranks, gives the table of an unbroken one."""

import csv
import json
import shutil
import signal
import sys

import numpy as np
import pytest
from gnuradio import dbp
from support.commands import GR_DBP, MPIRUN, ROOT, gr_dbp, link, needs_mpi, run
from support.reference import gaussian

BER = "ber --users 2 --antennas 8 --symbols 3 --methods pd-wf,fd-wf --snr 0,20,60 --max-bits 2e6"
SMALL = {"users": 2, "antennas": 8, "symbols": 3, "max_bits": 1}


def cut_off_by(number, points):
    code = (
        "import itertools, os; from gnuradio.dbp.experiments.logbook import Logbook\n"
        "save, calls = Logbook.save, itertools.count(1)\n"
        f"kill = lambda: next(calls) == {points} and os.kill(os.getpid(), {number:d})\n"
        "Logbook.save = lambda *a: (save(*a), kill())\n"
    )
    return [*GR_DBP[:2], code + GR_DBP[2]]


@pytest.mark.parametrize(
    ("number", "status", "name"),
    [(signal.SIGINT, 130, "t.csv"), (signal.SIGTERM, -15, "t.json"), (signal.SIGKILL, -9, "t.csv")],
)
def test_a_sweep_goes_on_where_it_was_cut_off(tmp_path, number, status, name):
    whole, table = tmp_path / f"whole {name}", tmp_path / name
    flags = "--vary modulation=qpsk,16qam --output"
    gr_dbp(BER, flags, whole)
    run(cut_off_by(number, 5), BER, flags, table, status=status)
    assert table.read_text().count("-wf") == 5
    run(cut_off_by(number, 3), BER, flags, table, "--resume", status=status)
    assert table.read_text().count("-wf") == 8
    gr_dbp(BER, flags, table, "--resume")
    assert table.read_text() == whole.read_text()


@needs_mpi
@pytest.mark.parametrize("ranks", [2, 3])
def test_any_number_of_ranks_gives_one_table(tmp_path, ranks):
    np.save(tmp_path / "h.npy", gaussian(0, 700, 2, 8))
    flags = [BER, "--max-bits 7e5 --axes slot,user,antenna --channel", tmp_path / "h.npy", "--json"]
    alone = gr_dbp(*flags, "--output", tmp_path / "a.csv").stdout
    assert (
        run(MPIRUN, f"-n {ranks}", GR_DBP, *flags, "--output", tmp_path / "b.csv").stdout == alone
    )
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


@needs_mpi
def test_ranks_share_the_work_of_one_point():
    code = f"""
from gnuradio import dbp
from gnuradio.dbp.experiments.sweep.trials import Trials
measure, calls, network = Trials.measure, [], dbp.network()
Trials.measure = lambda *a: calls.append(0) or measure(*a)
(row,) = dbp.ber_sweep("zf", 60, network=network, **{SMALL | {"max_bits": 8 * 48_000}})
assert (len(calls), row["channels"]) == (4, 16_000)
"""
    run(MPIRUN, "-n 2", [sys.executable, "-c", code])


def test_more_points_can_be_added_and_none_is_lost(tmp_path):
    given, measured = SMALL | {"output": tmp_path / "t.csv", "resume": True}, []
    first = dbp.ber_sweep("zf,mrt", [0, 10], **given)
    rows = dbp.ber_sweep("zf", [10, 20], on_row=measured.append, **given)
    assert rows == [first[1], *measured] == dbp.ber_sweep("zf", [10, 20], **SMALL)
    assert len(list(csv.DictReader((tmp_path / "t.csv").open()))) == 5


def test_a_table_of_other_settings_is_refused_and_never_overwritten(tmp_path):
    dbp.ber_sweep("zf", 0, output=(table := tmp_path / "t.json"), **SMALL)
    before = table.read_text()
    with pytest.raises(ValueError, match="made with seed 0, and this run has 1"):
        dbp.ber_sweep("zf", 0, output=table, resume=True, seed=1, **SMALL)
    with pytest.warns(UserWarning, match="earlier table is now"):
        dbp.ber_sweep("zf", 0, output=table, seed=1, **SMALL)
    assert (tmp_path / "t.json.old").read_text() == before != table.read_text()


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("t.csv", "a;b\n1;2\n", "is no number"),
        ("t.csv", "method,format_version\nzf,2\n", "format_version is 2"),
        ("t.csv", "method,format_version\nzf\n", "as many cells"),
        ("t.csv", "method,format_version\nzf,1\n", "no number as its snr_db"),
        ("t.json", "[1]", "no table"),
        ("t.txt", "", "must end in"),
    ],
)
def test_what_is_no_table_is_left_alone(tmp_path, name, text, reason):
    (tmp_path / name).write_text(text)
    assert reason in gr_dbp(BER, "--resume --output", tmp_path / name, status=2).stderr
    assert (tmp_path / name).read_text() == text
    assert "name that as the output" in gr_dbp(BER, "--resume", status=2).stderr


def test_a_table_of_the_first_release_opens_whole(tmp_path):
    table = shutil.copy(old := ROOT / "tests/released/1.0.0/ber.csv", tmp_path)
    flags = "ber --users 2 --antennas 4 --methods pd-wf,fd-wf --snr 0,10,20 --resume --output"
    plots = "--plot", tmp_path / "a.png", "--rate-plot", tmp_path / "b.png"
    assert "without settings" in gr_dbp(flags, table, *plots).stderr
    with open(old) as before, open(table) as after:
        then, now = list(csv.DictReader(before)), list(csv.DictReader(after))
    assert len(now) == 6 and all(any(a.items() <= b.items() for b in now) for a in then)
    assert "another cell" in gr_dbp(flags, old, "--users 1", status=2).stderr


@pytest.mark.parametrize(
    "flags",
    [
        *("--method pd-wf", "--method fd-wf", "--method admm", "--method wf"),
        "--method pd-wf --compression --group 4 --subcarriers 48",
        "--method pd-mmse --direction uplink",
    ],
)
def test_the_table_has_its_settings_and_a_runs_traffic(flags):
    cell = "--users 2 --antennas 8 --seed 3"
    (row,) = json.loads(gr_dbp("ber --snr 0 --max-bits 1 --json", cell, flags).stdout)["rows"]
    assert row["traffic_bytes"] == link(cell, flags, "--slots 1")["interconnect_bytes_per_slot"]
    assert (row["seed"], row["version"], row["settings"]["antennas"]) == (3, dbp.__version__, 8)
