import numpy as np
import pytest
from gnuradio import dbp
from support.flowgraphs import run_block


def drawn(slots=400, cluster=None, subcarriers=40, **options):
    cell = dbp.cell(users=4, antennas=16, clusters=4, subcarriers=subcarriers)
    return run_block(
        dbp.channel_source(cell, cluster, slots=slots, **options),
        [],
        (4, cell.size(cluster), subcarriers),
    )


def cluster_gains_db(h):
    return 10 * np.log10((abs(h) ** 2).reshape(len(h), 4, 4, -1).mean(3))


@pytest.mark.parametrize("channel", ["rayleigh", "multipath", "shadowing", "cell-free", "tdl-d"])
def test_a_cluster_draws_its_part_of_the_whole(channel):
    options = {"channel": channel, "correlation": 0.5}
    np.testing.assert_allclose(drawn(3, 2, **options), drawn(3, **options)[:, :, 8:12], atol=1e-5)


def test_rayleigh_is_white_and_gaussian():
    h = drawn()
    assert np.mean(abs(h) ** 2) == pytest.approx(1, abs=0.01)
    assert np.mean(abs(h) ** 4) == pytest.approx(2, abs=0.03)
    assert abs(np.mean(h**2)) < 0.01
    assert max(abs(np.mean(h * np.roll(h, 1, axis).conj())) for axis in range(4)) < 0.01


def test_multipath_has_its_delay_spread():
    h = drawn(channel="multipath", delay_spread=300)
    coherence = abs(np.mean(h[..., 2:] * h[..., :-2].conj())) / np.mean(abs(h) ** 2)
    assert np.sqrt(2 * (1 - coherence)) / (2 * np.pi * 30e3) == pytest.approx(300e-9, rel=0.05)
    assert np.mean(abs(h) ** 2) == pytest.approx(1, abs=0.02)


def test_shadowing_is_log_normal_with_a_median_of_one():
    gains = cluster_gains_db(drawn(channel="shadowing", shadowing=6))
    assert (gains.mean(), gains.std()) == pytest.approx((0, 6), abs=0.25)


def test_cell_free_gives_the_median_place_unit_gain():
    h = drawn(channel="cell-free", shadowing=0)
    assert np.median((abs(h) ** 2).mean((2, 3))) == pytest.approx(1, abs=0.15)
    assert np.median(np.ptp(cluster_gains_db(h), axis=2)) > 15


def test_correlation_stays_within_a_cluster():
    h = drawn(correlation=0.8)
    found = np.einsum("sun,subn->b", h[:, :, 0].conj(), h).real / h[:, :, 0].size
    assert found[:5] == pytest.approx([1, 0.8, 0.64, 0.512, 0], abs=0.02)
