"""The channel ages as the Bessel function says."""

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.simulation.radios.medium import Medium
from scipy.special import j0
from support.commands import link
from support.reference import gaussian

CELL = {"users": 4, "antennas": 32, "csi": "perfect", "beta": "known"}
FLAGS = "--users 4 --antennas 32 --csi perfect --beta known"


def correlation(a, b):
    return np.vdot(a, b).real / np.vdot(a, a).real


def streamed(**options):
    cell, top = dbp.cell(users=4, antennas=8, subcarriers=64), gr.top_block()
    sink = blocks.vector_sink_c(64)
    top.connect(dbp.channel_source(cell, None, slots=400, **options), sink)
    top.run()
    return np.array(sink.data())


@pytest.mark.parametrize("doppler", [100, 383, 600])
@pytest.mark.parametrize("channel", ["rayleigh", "multipath", "shadowing", "file"])
def test_a_second_source_gives_the_channel_later(channel, doppler, tmp_path):
    options = {"channel": channel, "shadowing": 3}
    if channel == "file":
        np.save(tmp_path / "h.npy", gaussian(0, 9, 8))
        options = {"channel": tmp_path / "h.npy", "axes": "user,antenna"}
    now, later = streamed(**options), streamed(doppler=doppler, age=1, **options)
    assert correlation(now, later) == pytest.approx(j0(2e-3 * np.pi * doppler), abs=0.015)
    assert np.linalg.norm(later) == pytest.approx(np.linalg.norm(now), rel=0.02)


def test_the_strict_air_fades_with_clarkes_correlation_and_stays_reciprocal():
    doppler, count = 1e-3, 1500
    up, down = (Medium(400, 1, 0, 0, (), 0, doppler) for _ in range(2))
    sent = np.zeros((401, count), np.complex64)
    sent[-1] = 1
    h = np.hstack([up.carry(at - 700, sent[:, at : at + 500])[:-1] for at in range(0, count, 500)])
    assert np.mean(abs(h) ** 2) == pytest.approx(1, abs=0.05)
    for lag in (20, 100, 383, 600):
        expected = j0(2 * np.pi * doppler * lag)
        assert correlation(h[:, :-lag], h[:, lag:]) == pytest.approx(expected, abs=0.03)
    assert down.carry(-700, np.roll(sent, 1, 0))[-1] == pytest.approx(h[0], abs=1e-5)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_zero_forcing_loses_what_the_correlation_says(direction):
    """The new part of the channel is interference: U(1 - ρ²) against ρ²(B - U)."""
    kept, flags = j0(2e-3 * np.pi * 30 * 0.5) ** 2, f"--method zf --snr 90 --direction {direction}"
    others = 3 if direction == "downlink" else 4  # a user who knows its gain is spared its own
    expected = 10 * np.log10(others * (1 - kept) / (kept * 28))
    (row,) = dbp.ber_sweep("zf", 90, doppler=30, direction=direction, max_bits=1, **CELL)
    assert row["evm_db"] == pytest.approx(expected, abs=0.15)
    assert link(FLAGS, flags, "--doppler 30 --slots 3")["evm_db"] == pytest.approx(
        expected, abs=0.15
    )


def test_each_exchange_ages_the_channel():
    options = {"snr": 30, "doppler": 60, "max_bits": 1, "iterations": 3, **CELL}
    rows = dbp.ber_sweep("fd-wf,pd-wf,admm", age=0.5, exchange_delay=0.25, **options)
    for row, age in zip(rows, (0.5, 0.75, 1.25), strict=True):
        (aged,) = dbp.ber_sweep(row["method"], age=age, **options)
        assert row | {"settings": None} == aged | {"settings": None}


def test_moving_users_between_strict_radios():
    flags = "--radio strict --users 2 --antennas 8 --subcarriers 72 --snr 35 --slots 40 --doppler"
    still, walking = (link(flags, each)["evm_db"] for each in ("0", "6"))
    assert still + 6 < walking < -8
