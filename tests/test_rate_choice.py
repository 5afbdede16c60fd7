"""The choice of rates and powers, and the control field, with no air."""

import math
import random

import numpy as np
import pytest
from gnuradio.dbp.mac.adaptive.arq import Ack
from gnuradio.dbp.mac.adaptive.control import Entry, Field, FieldLayout
from gnuradio.dbp.mac.adaptive.rates import FORMATS, RateChoice
from gnuradio.dbp.mac.adaptive.shares import share_codes, share_of
from gnuradio.dbp.phy.control_code import ControlCode


def chance(rate, sinr_db, floor):
    margin = sinr_db - 10 * math.log10(FORMATS[rate].needed_sinr)
    return (1 - floor) / (1 + math.exp(min(-4 * margin - 2.2, 50)))


@pytest.mark.parametrize(("bias_db", "floor"), [(0, 0), (4, 0), (-1.5, 0), (0, 0.1)])
@pytest.mark.parametrize("sinr_db", range(3, 34, 5))
def test_the_blocks_fates_correct_a_wrong_measurement_but_an_interferer_does_not_lower_the_rate(
    sinr_db, bias_db, floor
):
    payloads = {rate: each.efficiency for rate, each in FORMATS.items()}
    choice, rng, carried = RateChoice(payloads), random.Random(0), []
    for _ in range(2000):
        choice.measured(sinr_db + bias_db + rng.gauss(0, 0.5))
        good = rng.random() < chance(rate := choice.choose(), sinr_db, floor)
        choice.note(rate, good)
        carried.append(good * FORMATS[rate].efficiency)
    best = max(chance(n, sinr_db, floor) * each.efficiency for n, each in FORMATS.items())
    assert np.mean(carried[300:]) > (0.85 if bias_db >= 0 else 0.65) * best


@pytest.mark.parametrize("gains_db", [[30], [30, 0], [30, 30, 30, -5], [40] + [0] * 15])
def test_the_weak_get_more_power_but_nobody_loses_more_than_two_and_a_half_decibels(gains_db):
    shares = np.array([share_of(each) for each in share_codes(gains_db)])
    assert shares.sum() == pytest.approx(1, abs=0.06)
    assert shares.min() * len(shares) > 10**-0.25 and shares[-1] == shares.max()


@pytest.mark.parametrize(
    ("users", "subcarriers", "snr_db"), [(1, 52, 3), (2, 72, 1.5), (16, 180, 0), (16, 1200, -5)]
)
def test_the_control_field_needs_little_snr(users, subcarriers, snr_db):
    layout, rng = FieldLayout(users, subcarriers), np.random.default_rng(0)
    code, ack = ControlCode(layout.bits, subcarriers), Ack(200, (3, 63, 63, 63)[: layout.gaps])
    field = Field(63, 0, [Entry(15, 1 + n % 15, 2, -64 + n, ack) for n in layout.users_of(0)])

    def read(signal, noise_var):
        noise = rng.normal(size=(subcarriers, 2)) @ [1, 1j] * (noise_var / 2) ** 0.5
        data = code.decode((signal + noise) / noise_var)
        return data and layout.unpack(data)

    sent = code.encode(layout.pack(field))
    assert sum(read(sent, 10 ** (-snr_db / 10)) == field for _ in range(100)) >= 90
    assert not any(read(0, 1.0) for _ in range(200))


def test_too_many_users_for_the_field_are_refused():
    with pytest.raises(ValueError, match=r"64 users needs \d+ subcarriers"):
        FieldLayout(64, 72)
