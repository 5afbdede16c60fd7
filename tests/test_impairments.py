"""The emulator's impairments against their descriptions, on the radios alone."""

import numpy as np
import pytest
from gnuradio.dbp.simulation.radios.site import Site
from support.reference import gaussian
from support.strict import frame_of

FRAME, RATE = frame_of(2, 4, 2), 1.92e6
BURST = (0.03 * gaussian(0, 300)).astype(np.complex64)


def listen(impairments=None, bursts=(), samples=19_200, user=None, **options):
    """Cluster 0's first antenna, or a user, sends the bursts. Returns what all antennas stamp."""
    site = Site(FRAME, 0, 0, (), impairments=impairments, ppm=0, **options)
    devices = [site.device_of(0), site.device_of(1), site.user_device(0), site.user_device(1)]
    sender, heard = devices[0 if user is None else 2 + user], np.zeros((6, 2 * samples), complex)
    for position, burst in bursts:
        assert sender.send(position, burst * np.eye(sender.antennas, 1))
    for device in devices:
        device.start(0)
    while site.air.head < samples + 100:
        first, air = site.air.advance(devices)
        for device in devices:
            for position, piece, _ in device.receive(first, air[device.rows]):
                heard[device.rows, round(position) :][:, : piece.shape[1]] = piece
    return heard[:, :samples]


def decibels(samples):
    return 10 * np.log10((abs(samples) ** 2).mean(-1) + 1e-30)


def test_the_mixer_restarts_at_each_burst():
    heard = listen({"dsp_offset": 4396}, [(1000, BURST), (3880, BURST)])[2]
    turn = np.vdot(heard[1000:1300], heard[3880:4180])
    assert np.angle(turn, deg=True) % 360 == pytest.approx(4396 * 1.5e-3 % 1 * 360, abs=0.1)
    plain = listen(None, [(1000, BURST)])[2, 1000:1300]
    assert abs(np.vdot(plain, heard[1000:1300])) == pytest.approx(np.vdot(plain, plain).real, 1e-3)


def test_every_receiver_has_dc_and_a_carrier_leaks_only_during_a_burst():
    heard = listen({"dc": -25})
    assert decibels(heard) == pytest.approx(-25, abs=0.01) and heard.std(1).max() < 1e-6
    leaked = listen({"leak": -30}, [(1000, 0 * BURST)])[2]
    sent = listen(None, [(1000, 0 * BURST + 10**-1.5)])[2]
    assert abs(leaked[1100]) > 0.1 * abs(sent[1100]) > 100 * abs(leaked[1400])


def test_an_image_lies_on_the_mirrored_frequency():
    heard = listen({"image": -35, "tone": (200e3, -20)})
    spectrum = abs(np.fft.fft(heard))
    assert 20 * np.log10(spectrum[:, -2000] / spectrum[:, 2000]) == pytest.approx(-35, abs=0.1)
    assert decibels(heard) == pytest.approx(-20, abs=0.1)


def test_radios_wander_apart_but_a_radios_channels_stay_together():
    site = Site(FRAME, impairments={"wander": 5})
    bursts = np.ones((2, 2000, 2, 1), np.complex64)
    for cluster, step in np.ndindex(2, 2000):
        site.device_of(cluster).impaired.send(bursts[cluster, step], step * RATE / 20)
    phases = np.angle(bursts[..., 0], deg=True)
    assert phases.std(1) == pytest.approx(5, rel=0.1) and (phases[..., 0] == phases[..., 1]).all()
    assert (phases[0] - phases[1]).std() == pytest.approx(5 * 2**0.5, rel=0.15)


def test_a_carrier_fills_its_width_and_bursts_keep_their_times():
    powers = abs(np.fft.fft(heard := listen({"carrier": (800e3, 100e3, -30)})[0])) ** 2
    assert powers[7450:8550].sum() > 0.99 * powers.sum() and powers.max() < 0.02 * powers.sum()
    assert decibels(heard) == pytest.approx(-30, abs=0.5)
    on = np.flatnonzero(listen({"bursts": (4e-3, 1e-4, -20), "during": (1e-3, 8e-3)})[4])
    assert np.allclose([on[0], on[-1], len(on)], [1920, 9792, 384], atol=2)


@pytest.mark.parametrize("fault", [{"noisy": (3, -20)}, {"oscillating": (3, 1e5, -20)}])
def test_a_bad_chain_harms_one_antenna_for_its_time(fault):
    heard = listen(fault | {"during": (2e-3, 6e-3)})
    assert decibels(heard[3, 3840:11520]) == pytest.approx(-20, abs=0.2)
    assert np.count_nonzero(heard) == 7680


def test_a_driver_gives_nan_and_a_loose_cable_passes_nothing():
    assert np.isnan(listen({"nan": 1})).all(1).tolist() == [False, True] + [False] * 4
    assert not listen({"loose": 0}, [(1000, BURST)]).any()
    assert listen({"loose": 2}, [(1000, BURST)])[1:4].any(1).tolist() == [True, False, True]


def test_a_radio_stops_without_a_word_and_an_overflow_takes_its_restart():
    heard = listen({"stopped": 1, "dc": -20, "during": (2e-3, 6e-3)})
    assert np.count_nonzero(heard, 1).tolist() == [19_200] * 2 + [11_520] * 2 + [19_200] * 2
    (device := Site(FRAME, impairments={"restart": 0.05}).device_of(0)).start(100)
    device.overflow()
    assert device.position == 100 + 96_000


def test_a_free_clock_shifts_its_radios_carrier():
    heard = listen({"free_clock": 1}, [(1000, 0 * BURST + 0.1)])
    turns = np.angle(heard[1:3, 1200] / heard[1:3, 1100]) / (2 * np.pi) * RATE / 100
    assert turns == pytest.approx([0, -1225], abs=1)


def test_a_user_has_its_own_path_loss_and_distance():
    near, far = (
        listen(None, [(1000, BURST)], user=1, path_losses=[7, loss], distances=[0, metres])[:4]
        for loss, metres in ((0, 0), (20, 1561.42))
    )
    assert abs(far[:, 1010:1300] * 10 - near[:, 1000:1290]).max() < 1e-2 * abs(near).max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"impairments": {"nosiy": (1, -20)}}, "did you mean noisy"),
        ({"impairments": {"tone": 7e5}}, "a list of 2: the hertz"),
        ({"impairments": {"nan": 4}}, "names antenna 4, but there are 0 to 3"),
        ({"impairments": {"during": (2, 1)}}, "a time and a later one"),
        ({"impairments": "dc"}, "must be a dictionary"),
        ({"distances": [5]}, "has 1 entries but there are 2 users"),
        ({"distances": [5, -1]}, "an entry of distances is -1"),
        ({"path_losses": 3}, "must be a list"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        Site(FRAME, **options)
