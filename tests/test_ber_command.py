"""`gr_dbp ber` does what it appears to."""

import csv
import json

import pytest
from gnuradio import dbp
from support.commands import gr_dbp

BER = "ber --users 2 --symbols 3 --max-bits 1"


def rows(*flags):
    done = gr_dbp(BER, *flags, "--json")
    return json.loads(done.stdout)["rows"], done.stderr


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("antennas", [4, 8]),
        ("clusters", [1, 4]),
        ("tau", [None, 4]),
        ("group", [1, 2]),
        ("pilot_snr", [-5, 10]),
        ("doppler", [0, 200]),
        ("modulation", ["qpsk", "16qam"]),
        ("robust", [False, True]),
    ],
)
@pytest.mark.parametrize("snr", ["5", "0,5"])
def test_one_parameter_is_varied_into_one_table_and_plot(name, values, snr, tmp_path):
    text = ",".join(str(value).lower() for value in values)
    done = gr_dbp(
        BER,
        f"--methods fd-wf --snr {snr} --vary {name.replace('_', '-')}={text}",
        *("--csv", tmp_path / "a.csv"),
        *("--plot" if snr == "5" else "--rate-plot", tmp_path / "a.svg"),
    )
    found = [row for row in csv.DictReader((tmp_path / "a.csv").open()) if row["snr_db"] == "5.0"]
    assert f"{name}, SNR dB" in done.stdout and not done.stderr
    assert name.replace("_", " ") in (tmp_path / "a.svg").read_text().replace("_", " ")
    for row, value in zip(found, values, strict=True):
        (alone,) = dbp.ber_sweep("fd-wf", 5, users=2, symbols=3, max_bits=1, **{name: value})
        assert (row["varied"], int(row["errors"])) == (name, alone["errors"])


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--vary snr=1,2", "give --snr a list"),
        ("--vary colour=1,2", "NAME=A,B,C"),
        ("--vary antennas", "NAME=A,B,C"),
        ("--vary antennas=4,x", "antennas is 'x'"),
        ("--vary users=1,2", "also varied"),
        ("--vary group=1,2 --vary tau=1", "more than once"),
        ("--vary clusters=2,99", "with clusters=99"),
        ("--csv - --json", "choose one"),
        ("--snr 10:30:2", "write 10:2:30"),
    ],
)
def test_bad_input(flags, reason):
    assert reason in gr_dbp(BER, flags, status=2).stderr


def test_csv_on_standard_output_starts_with_the_released_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header, line = gr_dbp(BER, "--methods wf --snr 0 --csv -").stdout.splitlines()
    assert header.startswith(
        "method,snr_db,ber,bits,errors,channels,ber_low,ber_high,users,antennas,clusters,"
        "format_version,"
    )
    assert line.startswith("wf,0.0,") and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "points", "said"),
    [
        ("0:20:2", [0], "gives 0 dB; for 0 to 20 in steps of 2, write 0:2:20"),
        ("-20:10:5", [-20, -10, 0], "write -20:5:10"),
        ("0:2:4", [0, 2, 4], ""),
        ("-10:10:10", [-10, 0, 10], ""),
        ("0:3:7", [0, 3, 6], ""),
    ],
)
def test_a_range_in_the_other_order_is_explained(text, points, said):
    found, warned = rows("--methods zf --snr", text)
    assert [row["snr_db"] for row in found] == points
    assert said in warned and bool(said) == bool(warned)


@pytest.mark.parametrize(
    "setting",
    [
        "--methods zf",
        "--methods fd-wf --csi perfect --doppler 100",
        "--methods admm --channel cell-free --doppler 100",
        "--methods pd-wf --channel multipath --group 2",
        "--methods fd-mmse --direction uplink --doppler 100",
    ],
)
def test_a_flag_is_warned_of_just_when_it_changes_nothing(setting):
    flags = ["--delay-spread 900", "--shadowing 3", "--area 900", "--pilot-snr 1", "--robust"]
    flags += ["--age 2", "--exchange-delay 2", "--clusters 4", "--subcarriers 4", "--beta known"]
    flags += ["--tau 9", "--iterations 3", "--delta 2", "--gamma 0.3"] * ("uplink" not in setting)

    def result(flag):
        (row,), warned = rows("--antennas 8 --snr 3", setting, flag)
        return pytest.approx([row["evm_db"], row["sum_rate"]], abs=1e-5), warned

    plain, warned = result("")
    assert not warned
    for flag in flags:
        found, warned = result(flag)
        assert (found.expected == plain) == (f"{flag.split()[0]} has no effect" in warned), flag


def test_a_run_warns_too_and_draws_its_rates(tmp_path):
    flags = "--users 2 --antennas 4 --subcarriers 8 --slots 9 --tau 1 --guard 2 --rate-plot"
    done = gr_dbp("run", flags, tmp_path / "a.svg")
    assert "--tau has no effect" in done.stderr and "--guard has no effect" in done.stderr
    assert "bit/s/Hz in all" in done.stdout and "SINR (dB)" in (tmp_path / "a.svg").read_text()
