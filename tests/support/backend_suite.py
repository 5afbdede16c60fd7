"""What every backend must do. A subclass gives the fixture `backend`."""

from functools import partial

import numpy as np
import pytest
from gnuradio import dbp

from . import reference
from .allocation_suite import AllocationSuite
from .clusters_suite import ClustersSuite
from .group_suite import GroupSuite
from .hard_channels import HARD
from .ofdm_suite import OfdmSuite
from .reference import METHODS, error, power, received, slot, unit_symbols
from .uplink_suite import UplinkSuite

every_method = pytest.mark.parametrize("method", METHODS)
# users, clusters, subcarriers, symbols
SHAPES = [
    (16, [32, 32], 33, 7),
    (5, [7, 12, 11], 17, 3),
    (8, [3, 9, 2], 5, 9),
    (1, [1], 1, 1),
    (35, [36, 41], 3, 2),
]
AUTHORS = {f"x_{name.replace('-', '_')}": {"method": name} for name in METHODS[:4]} | {
    "x_fd_wf": {"method": "fd-wf", "tau": 0.125},
    "x_admm2": {"method": "admm", "iterations": 2},
    "x_admm5": {"method": "admm", "iterations": 5},
}


class BackendSuite(AllocationSuite, ClustersSuite, GroupSuite, OfdmSuite, UplinkSuite):
    @pytest.fixture
    def precode(self, backend):
        return partial(dbp.precode, backend=backend)

    @pytest.mark.parametrize("case", ["paper_d", "paper_f", "small_clusters", "odd"])
    def test_matches_the_authors_simulator(self, precode, shared, case):
        data = np.load(shared / "reference" / f"{case}.npz")
        settings = {
            key: data[key].item() for key in ("clusters", "noise_var", "power", "symbol_energy")
        }
        for key, options in AUTHORS.items():
            result = precode(data["h"], data["s"], **settings, **options)
            assert error(result.x, data[key]) < 1e-4, key
            if key in ("x_wf", "x_pd_wf"):
                assert error(result.beta, data["beta_wf"]) < 1e-4

    @every_method
    @pytest.mark.parametrize("shape", SHAPES, ids=str)
    def test_matches_float64(self, precode, method, shape):
        users, clusters, subcarriers, symbols = shape
        h, s = slot(users, sum(clusters), subcarriers, symbols)
        options = {"noise_var": 0.05, "power": 2.5, "symbol_energy": 3.0, "clusters": clusters}
        assert (
            error(precode(h, s, method, **options).x, reference.precode(h, s, method, **options))
            < 1e-4
        )

    @pytest.mark.parametrize(
        "options",
        [
            {"method": "fd-wf", "tau": 0.7},
            {"method": "fd-wf", "shares": [1, 2, 5]},
            {"method": "fd-wf", "weighting": "gain-share"},
            {"method": "fd-wf", "weighting": "gain-share", "shares": "gains"},
            {"method": "admm", "iterations": 1},
            {"method": "admm", "iterations": 4, "delta": 0.5, "gamma": 0.8},
        ],
        ids=str,
    )
    @pytest.mark.parametrize("clusters", [[7, 12, 11], [3, 16, 11]], ids=str)
    def test_options_match_float64(self, precode, options, clusters):
        h, s = slot(5, 30, 17, 3)
        h[:2, :7] *= 4
        expected = reference.precode(h, s, clusters=clusters, **options)
        assert error(precode(h, s, clusters=clusters, **options).x, expected) < 1e-4

    def test_unaligned_arrays(self, precode):
        def shifted(array):
            view = np.empty(array.nbytes + 4, np.uint8)[4:].view(np.complex64).reshape(array.shape)
            view[...] = array
            return view

        h, s = slot(5, 30, 37, 3)
        out = shifted(np.zeros((3, 30, 37), np.complex64))
        assert precode(shifted(h), shifted(s), out=out).x is out
        assert error(out, reference.precode(h, s, "wf")) < 1e-4

    @every_method
    @pytest.mark.parametrize("group", [2, 12])
    def test_a_group_shares_the_precoder_of_its_mean(self, precode, method, group):
        h, s = slot(5, 30, 41, 3)
        means = np.stack([h[..., n : n + group].mean(2) for n in range(0, 41, group)], 2)
        expected = reference.precode(means.repeat(group, 2)[..., :41], s, method, [15, 15])
        assert error(precode(h, s, method, 2, group=group).x, expected) < 1e-4
        assert error(precode(means, s, method, 2, group=group).x, expected) < 1e-4

    def test_zero_forcing_leaves_each_user_its_own_symbol(self, precode):
        h, s = slot(5, 30, 17, 3)
        result = precode(h, s, "zf")
        assert error(result.beta * received(h, result.x), s) < 1e-5

    @every_method
    @pytest.mark.parametrize("case", HARD)
    def test_hard_channels_are_served_at_full_power(self, precode, method, case):
        h = HARD[case]
        units = unit_symbols(len(h), h.shape[2])
        for noise_var in (0, 1e-8, 1e-4, 1e6):
            result = precode(h, units, method, 2, noise_var)
            assert result.blanked == 0
            if method == "fd-wf":
                expected = [0.5, 0.5 * (case != "dead cluster")]
                found = np.transpose([power(own) for own in np.split(result.x, 2, 1)])
            else:
                expected, found = [len(h) if method == "admm" else 1], power(result.x)[:, None]
            np.testing.assert_allclose(found, np.broadcast_to(expected, found.shape), rtol=0.01)

    @pytest.mark.parametrize("method", ["zf", "wf", "pd-wf"])
    @pytest.mark.parametrize("case", [case for case in HARD if case != "rank one"])
    def test_hard_channels_match_float64(self, precode, method, case):
        h = HARD[case]
        s = reference.gaussian(1, 3, len(h), h.shape[2])
        assert (
            error(precode(h, s, method, 2, 1e-6).x, reference.precode(h, s, method, noise_var=1e-6))
            < 1e-3
        )

    def test_zero_forcing_of_rank_one_is_the_matched_filter(self, precode):
        h = HARD["rank one"]
        s = reference.gaussian(1, 3, len(h), h.shape[2])
        assert error(precode(h, s, "zf").x, reference.precode(h, s, "mrt")) < 1e-3

    @every_method
    @pytest.mark.parametrize("clusters", [[15, 15], [3, 27]], ids=str)
    def test_scale_does_not_matter(self, precode, method, clusters):
        h, s = slot(5, 30, 17, 3)
        expected = precode(h, s, method, clusters, 0.01).x
        for scale in (1e-12, 1e-6, 1e3, 1e9):
            assert (
                error(precode(h * scale, s, method, clusters, 0.01 * scale**2).x, expected) < 1e-3
            )

    @every_method
    def test_unusable_subcarriers_send_zeros_and_spare_their_neighbours(self, precode, method):
        h, s = slot(5, 30, 17, 3)
        expected = precode(h, s, method, 2).x
        h[..., 1], h[2, 3, 4], h[0, 29, 8], s[1, 1, 15], s[0, 4, 16] = (
            0,
            np.nan,
            np.inf,
            np.nan,
            -np.inf,
        )
        bad = np.isin(np.arange(17), [1, 4, 8, 15, 16])
        with pytest.warns(RuntimeWarning, match="sending zeros"):
            result = precode(h, s, method, 2)
        assert result.blanked == 5
        assert not result.x[..., bad].any()
        assert error(result.x[..., ~bad], expected[..., ~bad]) < 1e-6

    def test_weighting_with_an_unheard_user_and_a_deaf_cluster(self, precode):
        h, _ = slot(5, 30, 17, 3)
        h[2], h[:, :10] = 0, 0
        x = precode(h, unit_symbols(5, 17), "fd-wf", 3, weighting="gain-share").x
        assert not x[2].any() and not x[:, :10].any()
        np.testing.assert_allclose(power(x), 2 / 3, rtol=1e-3)
        x = precode(h, unit_symbols(5, 17), "fd-wf", 3, weighting="gain-share", shares="gains").x
        np.testing.assert_allclose(power(x), 1, rtol=1e-3)

    @pytest.mark.parametrize("method", ["wf", "zf", "pd-wf", "mrt", "fd-wf", "admm"])
    def test_limits_are_met_by_one_common_back_off(self, precode, method):
        h, s = slot(5, 30, 17, 3)
        h[:, :10] *= 3
        free = precode(h, s, method, 3)
        powers = (abs(free.x) ** 2).mean((0, 2))
        for limit, hottest in (
            ("cluster_limit", powers.reshape(3, 10).sum(1).max()),
            ("antenna_limit", powers.max()),
        ):
            limited = precode(h, s, method, 3, **{limit: hottest / 4})
            assert error(limited.x, free.x / 2) < 1e-5
            assert error(limited.beta, free.beta * 2) < 1e-5
            assert error(limited.gains, free.gains / 2) < 1e-5
            assert error(precode(h, s, method, 3, **{limit: hottest * 2}).x, free.x) < 1e-6
