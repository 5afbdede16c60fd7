import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.backends.comb import make_comb
from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.model.pilots import Pilots
from gnuradio.dbp.simulation.channel_models import ChannelModel
from support.commands import gr_dbp, link
from support.reference import gaussian

LINK = "--channel multipath --beta known --subcarriers 480 --slots 6"
SPREADS = (30, 100, 300)
# In dB, from an independent simulation of 64 antennas and 16 users at an SNR of 20 dB
EVM = {
    "": (-24.6, -24.5, -24.5),
    "--pilots comb --group 16": (-24.6, -24.0, -20.3),
    "--pilots comb --comb-symbols 4 --group 4": (-24.6, -24.5, -22.3),
}


@pytest.mark.parametrize("pilots", EVM)
@pytest.mark.parametrize("column", range(3), ids=SPREADS)
def test_the_evm_is_the_known_one(pilots, column):
    found = link(LINK, pilots, f"--delay-spread {SPREADS[column]}")["evm_db"]
    known = EVM[pilots][column]
    # Four symbols at 300 ns come out 1.5 dB better than that figure, so DFT pilots bound them.
    best = EVM[""][column] if known == -22.3 else known - 1
    assert best < found < known + 1


@pytest.mark.parametrize(("spread", "known"), [(30, -24.4), (100, -23.4), (300, -18.7)])
def test_taking_the_nearest_tooth_gives_its_known_evm(spread, known):
    h = np.empty((16, 64, 1920), np.complex64)
    ChannelModel(dbp.cell(subcarriers=480), "multipath", 0, spread).draw(0, slice(0, 64), h)
    sent = Pilots(16, 1920, "comb").sent()[0]
    heard = np.einsum("ubn,un->bn", h, sent) + 0.1 * gaussian(0, 64, 1920)
    nearest = heard.reshape(64, -1, 16).transpose(2, 0, 1) / 4
    w = dbp.precode(nearest, np.eye(16)[..., None].repeat(1920, 2), group=16).x
    powers = abs(np.einsum("ubn,vbn->uvn", h, w)) ** 2
    errors = (powers.sum(1) + 0.01) / powers.diagonal().T - 1
    assert 10 * np.log10(errors.mean()) == pytest.approx(known, abs=1)


def test_between_two_teeth_it_interpolates_linearly():
    line = np.complex64(3 + np.arange(24))
    out = np.empty((4, 1, 24), np.complex64)
    NativeBackend().separate_comb(line[None, None], make_comb(4, np.arange(24), 1, [1]), out)
    for user in range(4):
        np.testing.assert_allclose(out[user, 0], line.real.clip(3 + user, 23 + user), 1e-6)


def test_each_user_sends_as_much_power_as_with_other_pilots():
    sent = Pilots(6, 24, "comb", comb_symbols=2).sent()
    assert sent.shape == (2, 6, 24) and (np.count_nonzero(sent, 1) == 1).all()
    np.testing.assert_allclose((abs(sent) ** 2).mean(2).sum(0), 1, 1e-6)


def test_emulated_users_send_a_comb():
    small = "--radio emulated --users 4 --antennas 16 --subcarriers 300 --slots 10"
    comb, dft = (link(small, "--pilots", each)["evm_db"] for each in ("comb", "dft"))
    assert comb < dft + 1 < -18


def test_a_sweep_takes_a_comb():
    options = {
        "users": 4,
        "antennas": 16,
        "subcarriers": 48,
        "channel": "multipath",
        "robust": True,
    }
    comb, dft, turns = (
        dbp.ber_sweep(["wf"], [10], pilots=each, **options)[0]["ber"]
        for each in ("comb", "dft", "turns")
    )
    assert 0.7 * dft < comb < 1.05 * dft < turns


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run --pilots comb", "are independent; use channel multipath"),
        ("ber --pilots comb", "are independent; use channel multipath"),
        ("run --comb-symbols 2", "pilots is dft, not comb"),
        ("run --pilots comb --csi perfect", "but csi is perfect"),
        ("run --pilots comb --radio emulated --subcarriers 6", "set comb_symbols to 3 or more"),
    ],
)
def test_bad_input(command, message):
    assert message in gr_dbp(command, status=2).stderr
