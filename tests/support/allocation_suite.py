"""What every backend must do to share out the power. A subclass gives the fixture `backend`."""

from itertools import combinations

import numpy as np
import pytest
from gnuradio import dbp

from .hard_channels import HARD
from .reference import METHODS, error, gaussian, power, received, slot, unit_symbols

RULES = ("equal", "sum-rate", "max-min")
every_rule = pytest.mark.parametrize("allocation", RULES)


def allocated(h, allocation, noise_var):
    """w[N,B,U] in float64 for a power of 1, step by step as the sources state it."""
    h = h.astype(complex).transpose(2, 0, 1)
    beams, users = h.conj().swapaxes(1, 2), h.shape[1]
    gram, eye = h @ beams, np.eye(users)

    def with_shares(x, shares):
        return x / np.linalg.norm(beams @ x, axis=1, keepdims=True) * np.sqrt(shares)

    def at_full_power(x):
        return x / np.linalg.norm(beams @ x, axis=(1, 2), keepdims=True)

    x = np.linalg.inv(gram + users * noise_var * eye)
    if allocation != "mse":
        x = with_shares(x, 1 if isinstance(allocation, str) else allocation)
    for _ in range(20 * (allocation == "sum-rate")):
        heard = gram @ at_full_power(x)
        own, total = heard.diagonal(0, 1, 2), (abs(heard) ** 2).sum(2) + noise_var
        g, weight = own.conj() / total, total / (total - abs(own) ** 2)
        d = (weight * abs(g) ** 2)[:, :, None]
        x = np.linalg.inv(d * gram + noise_var * d.sum(1)[:, None] * eye)
        x = x * (weight * g.conj())[:, None]
    if allocation == "max-min":
        q = np.full((len(h), users), 1 / users)
        for _ in range(5):
            x = np.linalg.inv(q[:, :, None] * gram + noise_var * eye)
            own = q * (gram @ x).diagonal(0, 1, 2).real
            q = q * (1 - own) / own
            q /= q.sum(1, keepdims=True)
        heard = abs(gram @ with_shares(x, 1)) ** 2
        coupling = (heard * (1 - eye) + noise_var) / heard.diagonal(0, 1, 2)[:, :, None]
        values, vectors = np.linalg.eig(coupling)
        x = with_shares(x, abs(vectors[np.arange(len(h)), :, values.real.argmax(1)])[:, None])
    return beams @ at_full_power(x)


def rates(h, w, noise_var):
    """[N,U] for w[N,B,U]."""
    heard = abs(h.transpose(2, 0, 1) @ w) ** 2
    own = heard.diagonal(0, 1, 2)
    return np.log2(1 + own / (heard.sum(2) - own + noise_var))


def spread_channels(users, antennas, count, spread_db):
    gains = 10 ** (np.random.default_rng(1).normal(0, spread_db, (users, 1, count)) / 20)
    return (gaussian(0, users, antennas, count) * gains).astype(np.complex64)


class AllocationSuite:
    @pytest.fixture
    def matrix(self, backend):
        def find(h, *arguments, **options):
            units = unit_symbols(len(h), h.shape[2])
            return dbp.precode(h, units, *arguments, backend=backend, **options).x.T

        return find

    @pytest.mark.parametrize("allocation", [*RULES, [3, 1, 0, 2, 5]], ids=str)
    @pytest.mark.parametrize("antennas", [4, 9, 30])
    def test_an_allocation_matches_float64(self, matrix, allocation, antennas):
        h = spread_channels(5, antennas, 19, 4)
        found = matrix(h, noise_var=0.3, power=3, symbol_energy=3, allocation=allocation)
        expected = allocated(h, allocation, 0.1)
        if allocation == "sum-rate":  # whose second start may find more
            same = rates(h, found, 0.1).sum(1) < rates(h, expected, 0.1).sum(1) + 1e-4
            assert same.all() or (antennas == 4 and same.mean() > 0.8)
            found, expected = found[same], expected[same]
        assert error(found, expected) < 1e-3

    @pytest.mark.parametrize("rank", [1, 2, 3])
    @pytest.mark.parametrize("noise_var", [1e-4, 0.1])
    def test_the_sum_rate_selects_users_on_a_channel_of_low_rank(self, matrix, rank, noise_var):
        h = np.einsum("urn,rbn->ubn", gaussian(0, 6, rank, 9), gaussian(1, rank, 16, 9))
        h[..., 0] = np.ones((6, 16))
        found = rates(h, matrix(h, noise_var=noise_var, allocation="sum-rate"), noise_var).sum(1)
        best = np.zeros(9)
        for users in combinations(range(6), rank):
            own = h[list(users), :, 1:]
            rate = rates(own, allocated(own, "equal", 0), noise_var).sum(1)
            best[1:] = np.maximum(best[1:], rate)
        single = np.log2(1 + (abs(h) ** 2).sum(1).max(0) / noise_var)
        assert (found > 0.999 * single).all()
        # The search is local, so it need not find the best set of users.
        assert (found > 0.75 * best).all() and found[1:].sum() > 0.9 * best.sum()

    @pytest.mark.parametrize("clusters", [[15, 15], [3, 27]], ids=str)
    def test_each_fd_cluster_keeps_to_the_shares(self, matrix, clusters):
        h, shares = spread_channels(5, 30, 19, 4), [3, 1, 0, 2, 4]
        found = np.split(matrix(h, "fd-wf", clusters, allocation=shares), clusters[:1], 1)
        for w, own in zip(found, np.split(h, clusters[:1], 1), strict=True):
            assert error(w, allocated(own, shares, 0.01) / 2**0.5) < 1e-4

    @every_rule
    @pytest.mark.parametrize("case", HARD)
    def test_an_allocation_serves_hard_channels_at_full_power(self, matrix, allocation, case):
        h = HARD[case][..., :5]
        for noise_var in (0, 1e-4, 1e6):
            w = matrix(h, noise_var=noise_var, allocation=allocation)
            np.testing.assert_allclose(power(w.T), 1, rtol=0.01)
            assert case != "absent user" or not w[..., 2].any()

    @every_rule
    def test_an_allocation_ignores_scale_and_blanks_bad_subcarriers(self, matrix, allocation):
        h = spread_channels(5, 9, 7, 4)
        expected = matrix(h, allocation=allocation)
        h[..., 1], h[2, 3, 4], expected[[1, 4]] = 0, np.nan, 0
        for scale in (1e-12, 1, 1e9):
            with pytest.warns(RuntimeWarning, match="sending zeros"):
                found = matrix(h * scale, noise_var=0.01 * scale**2, allocation=allocation)
            assert error(found, expected) < 1e-3

    @pytest.mark.parametrize("group", [1, 3])
    @pytest.mark.parametrize(
        "options",
        [
            *({"method": method} for method in METHODS),
            *({"allocation": allocation} for allocation in RULES),
            {"method": "fd-wf", "allocation": "equal"},
            {"method": "fd-wf", "weighting": "gain-share", "shares": "gains"},
            {"method": "admm", "iterations": 3},
            {"allocation": "max-min", "antenna_limit": 0.02},
        ],
        ids=str,
    )
    def test_gains_are_what_the_users_hear_of_their_own_symbols(self, backend, options, group):
        h = slot(5, 20, 4, 1)[0]
        h[1, :, 2] = h[0, :, 2]  # so that the repair has its turn
        h = h.repeat(group, 2)
        units = unit_symbols(5, h.shape[2])
        given = {"clusters": [3, 17], "noise_var": 1e-4, "group": group, **options}
        result = dbp.precode(h, units, backend=backend, **given)
        assert error(result.gains, received(h, result.x).diagonal().T) < 1e-3
        if result.beta.ndim == 2:
            np.testing.assert_allclose((result.beta * result.gains)[result.gains != 0], 1, 1e-5)
