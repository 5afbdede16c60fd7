"""A function of the user's, wherever a method can be named."""

import json

import numpy as np
import pytest
from gnuradio import dbp
from support.commands import gr_dbp, link
from support.reference import gaussian

SMALL = {"users": 4, "antennas": 16, "symbols": 5}
FLAGS = "--users 4 --antennas 16 --symbols 5"
WIENER = f"{__name__}:wiener"


def wiener(h, s, noise_var, power):
    h = h.transpose(2, 0, 1).astype(complex)
    users = h.shape[1]
    adjoint = h.conj().swapaxes(1, 2)
    w = adjoint @ np.linalg.inv(h @ adjoint + users * noise_var / power * np.eye(users))
    w *= np.sqrt(power) / np.linalg.norm(w, axis=(1, 2), keepdims=True)
    return np.einsum("nbu,kun->kbn", w, s)


def constant_envelope(h, s, noise_var, power):
    return np.exp(1j * np.angle(wiener(h, s, noise_var, power))) * np.sqrt(power / h.shape[1])


def transposed(h, s, noise_var, power):
    return wiener(h, s, noise_var, power).T


def not_a_number(h, s, noise_var, power):
    return wiener(h, s, noise_var, power) * np.nan


def too_loud(h, s, noise_var, power):
    return 1.1 * wiener(h, s, noise_var, power)


def raising(h, s, noise_var, power):
    return 1 / 0


@pytest.mark.parametrize("options", [{}, {"beta": "known"}, {"group": 2}], ids=str)
def test_it_sees_the_same_slots_as_ours(options):
    ours, theirs, named = dbp.ber_sweep(["wf", wiener, WIENER], 8, **SMALL, **options)
    assert (theirs["method"], named["method"]) == ("wiener", WIENER)
    assert abs(ours["errors"] - theirs["errors"]) <= 3 < 1000 < ours["errors"]
    assert theirs["sum_rate"] == pytest.approx(ours["sum_rate"], rel=1e-5)
    assert named["errors"] == theirs["errors"]


def test_two_functions_of_one_name_are_told_apart():
    rows = dbp.ber_sweep([lambda *a: wiener(*a), lambda *a: wiener(*a) / 2], 8, **SMALL)
    assert [row["method"] for row in rows] == ["<lambda>", "<lambda> 2"]
    assert rows[0]["ber"] < rows[1]["ber"]


@pytest.mark.parametrize(
    "flags",
    ["--subcarriers 24", "--subcarriers 24 --beta known", "--subcarriers 72 --radio emulated"],
)
def test_in_a_flowgraph_and_in_the_station(flags):
    ours, theirs = (link(FLAGS, flags, "--slots 4 --method", each) for each in ("wf", WIENER))
    assert theirs["method"] == WIENER
    assert theirs["evm_db"] == pytest.approx(ours["evm_db"], abs=0.01)


def test_by_its_file_on_the_command_line(tmp_path):
    done = gr_dbp(
        "ber --snr 5,10 --json",
        FLAGS,
        f"--methods pd-wf,{__file__}:wiener --plot",
        tmp_path / "a.svg",
    )
    assert len(json.loads(done.stdout)["rows"]) == 4
    assert ":wiener" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (transposed, "must give x"),
        (not_a_number, "NaN"),
        (too_loud, "mean power of 1.21"),
        (raising, "ZeroDivisionError at line"),
    ],
)
def test_a_fault_names_the_function(function, reason):
    name = function.__name__
    with pytest.raises((ValueError, RuntimeError), match=f"{name}.*{reason}"):
        dbp.precode(gaussian(0, 4, 16, 24), gaussian(1, 50, 4, 24), function)
    for command in ("ber --snr 5", "run --subcarriers 24", "run --subcarriers 72 --radio emulated"):
        said = gr_dbp(command, FLAGS, f"--method {__name__}:{name}", status=1).stderr
        assert name in said and reason in said


def test_one_that_is_not_linear_has_rates_but_no_known_gain():
    ours, theirs = dbp.ber_sweep(["wf", constant_envelope], 10, modulation="qpsk", **SMALL)
    assert 0.5 * ours["sum_rate"] < theirs["sum_rate"] < 0.95 * ours["sum_rate"]
    with pytest.raises(ValueError, match="constant_envelope is not linear"):
        dbp.ber_sweep(constant_envelope, 10, beta="known", **SMALL)
    done = gr_dbp("run --beta known", FLAGS, f"--method {__name__}:constant_envelope", status=2)
    assert "not linear" in done.stderr


def test_one_that_cannot_be_found():
    assert "No module named" in gr_dbp("ber --methods nowhere:f", status=2).stderr
    assert "for the uplink" in gr_dbp("ber --direction uplink --methods", WIENER, status=2).stderr


@pytest.mark.parametrize("form", ["{folder}/{name}.py:f", "{name}:f"])
@pytest.mark.parametrize("name", ["twice", "json"])
def test_files_of_one_name_are_two_functions(form, name, tmp_path, monkeypatch):
    for level in (0.1, 0.2):
        (folder := tmp_path / str(level)).mkdir()
        (folder / f"{name}.py").write_text(f"def f(h, s, noise_var, power): return {level} * s")
        monkeypatch.chdir(folder)
        found = dbp.precode(np.eye(2), np.ones(2), form.format(folder=folder, name=name))
        assert found.x[0] == pytest.approx(level)
