import pickle

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.simulation.rates import RateTally, measured_rates
from support.commands import link
from support.reference import gaussian

SMALL = {"users": 4, "antennas": 16, "csi": "perfect"}
FLAGS = "--users 4 --antennas 16 --csi perfect --subcarriers 1 --slots 1"


@pytest.mark.parametrize("method", ["pd-wf", "fd-wf", "zf", "mrt"])
def test_a_sweep_gives_the_rates_of_the_precoding_matrix(method, tmp_path):
    h = gaussian(0, 4, 16) * [[1], [0.5], [2], [0.1]]
    np.save(tmp_path / "h.npy", h := h / np.sqrt(np.mean(abs(h) ** 2)))
    (row,) = dbp.ber_sweep(method, 10, channel=tmp_path / "h.npy", axes="user,antenna", **SMALL)
    sinr = dbp.sinr(h, dbp.precoding_matrix(h, method, 2, 0.1), 0.1)
    rates = np.log2(1 + sinr)
    assert row["user_sinr_db"] == pytest.approx(10 * np.log10(sinr), abs=2e-3)
    assert (row["sum_rate"], row["worst_user_rate"]) == pytest.approx(
        (rates.sum(), rates.min()), 1e-4
    )
    assert row["rate_quantiles"][::20] == pytest.approx([rates.min(), rates.max()], abs=1e-3)


def true_uplink_rate(h, known, noise_var, believed, parts):
    """Each part's unbiased MMSE estimates, averaged by the SINRs that it believes. h is [N,B,U]."""
    rows = []
    for own in np.split(known, parts, 1):
        adjoint = own.conj().swapaxes(1, 2)
        mmse = np.linalg.solve(adjoint @ own + believed * np.eye(h.shape[2]), adjoint)
        rows.append(mmse / (1 - np.einsum("nub,nbu->nu", mmse, own).real[..., None]))
    rows = np.concatenate(rows, 2)
    heard = abs(rows @ h) ** 2
    wanted, noise = np.einsum("nuu->nu", heard), noise_var * (abs(rows) ** 2).sum(2)
    return np.log2(1 + wanted / (heard.sum(2) - wanted + noise)).sum(1).mean()


@pytest.mark.parametrize(("method", "parts"), [("mmse", 1), ("pd-mmse", 1), ("fd-mmse", 2)])
@pytest.mark.parametrize("pilot_snr", [-35, 0, 60])
def test_the_uplinks_rate_is_that_of_the_true_channel(method, parts, pilot_snr):
    h, error_var = gaussian(0, 20_000, 16, 4).astype(complex), 10 ** (-pilot_snr / 10) / 4
    known = h + gaussian(1, *h.shape) * error_var**0.5
    expected = true_uplink_rate(h, known, 0.4, 0.4 + 4 * error_var, parts)
    given = {"users": 4, "antennas": 16, "direction": "uplink", "pilot_snr": pilot_snr}
    (row,) = dbp.ber_sweep(method, 10, **given)
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in given.items()]
    found = link(f"--method {method} --snr 10 --slots 20", flags)
    assert (row["sum_rate"], found["sum_rate"]) == pytest.approx((expected, expected), rel=0.03)


@pytest.mark.parametrize("sinr_db", [-8, 0, 5, 10, 30])
def test_a_few_symbols_give_the_rate_without_bias(sinr_db):
    s = np.exp(1j * np.angle(gaussian(0, 7, 1, 400_000)))
    heard = 1j * s + gaussian(1, *s.shape) * 10 ** (-sinr_db / 20)
    expected = np.log2(1 + 10 ** (sinr_db / 10))
    assert measured_rates(s, heard, 0).mean() == pytest.approx(
        expected, rel=0.01 if sinr_db >= 0 else 0.025
    )


@pytest.mark.parametrize(
    ("method", "direction"),
    [*((each, "downlink") for each in ("pd-wf", "fd-wf", "mrt", "admm")), ("fd-mmse", "uplink")],
)
def test_a_run_measures_what_a_sweep_computes(method, direction):
    (row,) = dbp.ber_sweep(method, 12, direction=direction, **SMALL)
    found = link(
        FLAGS, f"--subcarriers 600 --slots 8 --snr 12 --method {method} --direction {direction}"
    )
    assert found["sum_rate"] == pytest.approx(row["sum_rate"], rel=0.02)
    assert found["user_sinr_db"] == pytest.approx(row["user_sinr_db"], abs=0.4)


def test_one_symbol_shows_no_rate():
    assert link(FLAGS, "--symbols 1 --beta known")["sum_rate"] is None


def test_in_a_mixed_sweep_an_allocation_goes_to_the_methods_that_can():
    options = {"channel": "shadowing", **SMALL}
    plain = dbp.ber_sweep("pd-wf,fd-wf", 5, **options)
    with pytest.warns(UserWarning, match="fd-wf runs without the allocation"):
        fair = dbp.ber_sweep("pd-wf,fd-wf", 5, allocation="max-min", **options)
    assert fair[0]["worst_user_rate"] == pytest.approx(fair[0]["sum_rate"] / 4, rel=1e-3)
    assert fair[0]["worst_user_rate"] > plain[0]["worst_user_rate"]
    assert fair[1] | {"settings": None} == plain[1] | {"settings": None}
    assert [row["allocation"] for row in fair] == ["max-min", "mse"]
    with pytest.raises(ValueError, match="never sees"):
        dbp.ber_sweep("fd-wf", 5, allocation="max-min", **options)


def test_a_long_tally_keeps_its_means_exact_and_its_size_bounded():
    rates, tally = np.random.default_rng(0).gamma(4, size=(3, 400_000)), RateTally()
    for part in np.array_split(rates, 333, 1):
        tally.add(part.T)
    found = tally.summary()
    assert len(pickle.dumps(tally)) < 600_000
    assert found["sum_rate"] == pytest.approx(rates.sum(0).mean())
    assert found["worst_user_rate"] == pytest.approx(rates.min(0).mean())
    inner = np.quantile(rates, np.linspace(0, 1, 21))[1:-1]
    np.testing.assert_allclose(found["rate_quantiles"][1:-1], inner, rtol=0.03)


@pytest.mark.parametrize("method", ["pd-wf", "fd-wf", "admm"])
@pytest.mark.parametrize("limit", ["antenna_limit", "cluster_limit"])
def test_a_sweep_and_a_run_agree_under_a_power_limit(method, limit):
    level = 1 / 16 if limit == "antenna_limit" else 0.05
    row = dbp.ber_sweep([method, "zf"], 20, max_bits=1, **SMALL, **{limit: level})[0]
    flag = f"--{limit.replace('_', '-')} {level}"
    found = link(FLAGS, f"--subcarriers 1200 --slots 10 --method {method}", flag)
    assert row["sum_rate"] == pytest.approx(found["sum_rate"], rel=0.01)


def test_a_sweep_and_a_run_agree_on_weighting():
    given = {"method": "fd-wf", "clusters": 8, "weighting": "gain-share"}
    (row,) = dbp.ber_sweep("fd-wf", 20, clusters=8, weighting="gain-share", max_bits=1, **SMALL)
    found = link(FLAGS, "--subcarriers 1200 --slots 10", [f"--{k}={v}" for k, v in given.items()])
    assert row["sum_rate"] == pytest.approx(found["sum_rate"], rel=0.01)


@pytest.mark.parametrize("band", [1, 12])
def test_a_function_is_given_one_slot_at_a_time(band, tmp_path):
    def over_the_slot(h, s, noise_var, power):
        w = np.linalg.pinv(h.transpose(2, 0, 1))
        return np.einsum("nbu,kun->kbn", w, s) * np.sqrt(power * len(w)) / np.linalg.norm(w)

    h = gaussian(0, 200, 2, 8, band) * np.geomspace(0.1, 10, 200)[:, None, None, None]
    np.save(tmp_path / "h.npy", h := h / np.sqrt(np.mean(abs(h) ** 2)))
    losses = (abs(np.linalg.pinv(h.transpose(0, 3, 1, 2))) ** 2).sum((2, 3)).mean(1)
    given = {"channel": tmp_path / "h.npy", "axes": "slot,user,antenna,subcarrier"}
    (row,) = dbp.ber_sweep(over_the_slot, 30, csi="perfect", max_bits=1, **given)
    assert row["sum_rate"] == pytest.approx(2 * np.log2(1 + 1000 / losses).mean(), rel=1e-3)
