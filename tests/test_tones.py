"""Tones are found and taken out, and nothing else is."""

import numpy as np
import pytest
from gnuradio.dbp.engine.antenna_weights import AntennaWeights
from gnuradio.dbp.model.frame import to_samples
from gnuradio.dbp.phy.spectrum import Spectrum, clipped_share
from gnuradio.dbp.phy.tones import Notch, find_tones
from support.reference import error, gaussian
from support.strict import frame_of

FRAME = frame_of()


def ofdm(seed, symbols=9):
    return to_samples(FRAME, gaussian(seed, 2, symbols, 72))


def tone(cycles, size, length):
    return (size * np.exp(2j * np.pi * cycles * np.arange(length))).astype(np.complex64)


@pytest.mark.parametrize("cycles", [(0.3631,), (-0.1047,), (0.3631, 0.1733, -0.45)])
def test_tones_ten_decibels_above_the_signal_leave_little(cycles):
    signal = ofdm(0)
    waves = signal + 0.5 + sum(tone(each, 2.4, signal.shape[1]) for each in cycles)
    found = find_tones(FRAME, waves)
    assert sorted(each.cycles for each in found) == pytest.approx(sorted(cycles), abs=2e-5)
    assert [each.power for each in found] == pytest.approx([2.4**2] * len(cycles), rel=0.1)
    (notch := Notch(72)).follow(found)
    notch.apply(waves)
    assert error(waves, signal) < 0.08 * len(cycles) ** 0.5


@pytest.mark.parametrize("symbols", [1, 2, 9, 30])
def test_no_tone_is_found_in_data_or_in_noise(symbols):
    for seed in range(100):
        waves = ofdm(seed, symbols)[:1]
        assert not find_tones(FRAME, waves + 3) + find_tones(FRAME, gaussian(seed, *waves.shape))


@pytest.mark.parametrize("pilots", ["dft", "comb", "turns"])
def test_the_lines_of_a_lone_users_pilots_are_no_tones(pilots):
    frame = frame_of(16, 32, pilots=pilots, repeats=4)
    sent = frame.layout.pilots.sent()[:, 3] * np.ones(72)
    assert not find_tones(frame, to_samples(frame, sent[None]), frame.layout.pilots.spacing)


def test_an_antenna_that_does_not_hear_a_tone_keeps_its_signal():
    signal = ofdm(0)
    waves = signal + np.outer([1, 0], tone(0.1733, 5, signal.shape[1])).astype(np.complex64)
    (notch := Notch(72)).follow(find_tones(FRAME, waves))
    notch.apply(waves)
    assert error(waves[0], signal[0]) < 0.1 and (waves[1] - signal[1]).std() < 1e-6


def test_a_tone_outlasts_a_blip_but_not_its_end():
    (notch := Notch(72)).follow(found := find_tones(FRAME, tone(0.2, 1, 1000)[None])[:1])
    kept = [(notch.follow([]), notch.tones)[1] for _ in range(3)]
    assert kept == [found, found, []]


def test_the_noise_is_measured_beside_a_carrier_which_is_named():
    powers, spectrum = (abs(gaussian(0, 4, 8, 128)) ** 2).mean(0), Spectrum(FRAME)
    assert spectrum.neighbour(powers, 1, 1) is None
    powers[:, 42:52] += 1000
    assert spectrum.noise(powers).mean() == pytest.approx(1, rel=0.1)
    assert spectrum.neighbour(powers, 100, 1) == pytest.approx((697.5e3, 1e4 / 128), rel=0.01)


def test_only_a_converter_clips():
    loud = gaussian(0, 1, 4000).astype(np.complex64)
    clipped = loud.view(np.float32).clip(-1, 1).view(np.complex64)
    assert clipped_share(np.vstack([loud, clipped])) == pytest.approx([0, 0.157], abs=0.01)


def test_an_antenna_is_weighted_by_its_noise_but_not_for_its_gain():
    noise, signal = np.array([1, 1, 1, 1, 9, 100, 100, 0.0]), np.array([50] * 6 + [5000, 0])
    weights, listening = AntennaWeights(8), np.ones(8, bool)
    assert weights.judge(signal + noise, noise, noise == 0, listening)
    assert weights.factors == pytest.approx([1, 1, 1, 1, 1 / 3, 0, 1, 0])
    assert weights.judge(np.full(8, 51), np.ones(8), ~listening, listening)
    assert (weights.factors == 1).all()
