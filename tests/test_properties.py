import numpy as np
import pytest
from gnuradio import dbp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import reference
from support.reference import METHODS, error, gaussian, power, unit_symbols

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)
backends = st.sampled_from(["native", "numpy"])
splits = st.lists(st.integers(1, 20), min_size=1, max_size=4)
users, lengths, seeds = st.integers(1, 20), st.integers(1, 35), st.integers(0, 999)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@seeded
@given(backends, st.sampled_from(METHODS), users, splits, lengths, st.integers(1, 9), seeds)
def test_any_shape_matches_float64(backend, method, users, sizes, subcarriers, symbols, seed):
    h, s = reference.slot(users, sum(sizes), subcarriers, symbols, seed)
    found = dbp.precode(h, s, method, sizes, 0.1, backend=backend).x
    assert error(found, reference.precode(h, s, method, sizes, 0.1)) < 1e-3


@seeded
@given(backends, users, splits, lengths, decades(-12, 9), seeds)
def test_pd_equals_wf_for_any_split_and_scale(backend, users, sizes, subcarriers, scale, seed):
    h, s = reference.slot(users, sum(sizes), subcarriers, 2, seed)
    found = dbp.precode(h * scale, s, "pd-wf", sizes, 0.1 * scale**2, backend=backend).x
    assert error(found, reference.precode(h, s, "wf", noise_var=0.1)) < 1e-3


@seeded
@given(
    backends,
    st.sampled_from(METHODS),
    users,
    splits,
    users,
    decades(-12, 9),
    st.just(0) | decades(-14, 8),
    st.floats(0, 4),
    seeds,
)
def test_any_rank_is_served_at_the_power_limit(
    backend, method, users, sizes, rank, scale, noise, spread, seed
):
    h = np.einsum(
        "urn,rbn->ubn", gaussian(seed, users, rank, 5), gaussian(seed + 1, rank, sum(sizes), 5)
    )
    h *= scale * np.logspace(0, -spread, users)[:, None, None]
    x = dbp.precode(
        h, unit_symbols(users, 5), method, sizes, noise * scale**2, 2.0, backend=backend
    ).x
    parts = np.split(x, np.cumsum(sizes)[:-1], 1) if method == "fd-wf" else [x]
    for own in parts:
        assert power(own) == pytest.approx(
            2 * (users if method == "admm" else 1) / len(parts), rel=0.01
        )


@seeded
@pytest.mark.filterwarnings("ignore:sending zeros")
@given(
    backends,
    st.sampled_from(METHODS),
    st.lists(st.floats(width=32), min_size=1, max_size=8),
    decades(-44, 37),
    seeds,
)
def test_output_is_finite_whatever_the_input(backend, method, values, scale, seed):
    h, s = reference.slot(3, 8, 9, 2, seed)
    h *= np.float32(scale)
    rng = np.random.default_rng(seed)
    for value in values:
        target = (h, s)[rng.integers(2)].view(np.float32)
        target.flat[rng.integers(target.size)] = value
    assert np.isfinite(dbp.precode(h, s, method, [2, 6], backend=backend).x).all()


def structured(kind, users, antennas, seed):
    """Channels whose singularity is exact, so that a pivot can be exactly zero."""
    rng, h = np.random.default_rng(seed), gaussian(seed, users, antennas, 24)
    if kind == "twins":
        h[rng.integers(users, size=3)] = h[0]
    elif kind == "rank one":
        h = gaussian(seed + 1, users, 1, 24) * h[:1]
    elif kind == "shared angle":
        sines = rng.choice([0, 0.5, *rng.uniform(-1, 1, 2)], (users, 1, 24))
        h = np.exp(1j * np.pi * sines * np.arange(antennas)[:, None])
    elif kind == "small integers":
        h = rng.integers(1, 3, (users, 1, 24)) * rng.choice([1, -1, 1j], (1, antennas, 24))
    elif kind == "twin antennas":
        h[:] = h[:, rng.integers(min(2, antennas), size=antennas)]
    return h.astype(np.complex64)


structures = st.sampled_from(
    ["twins", "rank one", "shared angle", "small integers", "twin antennas"]
)


@pytest.mark.parametrize("method", METHODS)
@seeded
@given(backends, structures, users, splits, st.sampled_from([0, 1e-12, 1e-9, 1e-6]), seeds)
@example("numpy", "twins", 7, [6] * 6, 1e-9, 0)
@example("numpy", "rank one", 7, [6] * 6, 1e-9, 0)
@example("numpy", "shared angle", 7, [6] * 6, 1e-9, 0)
def test_a_singular_channel_is_served_at_the_power_limit(
    method, backend, structure, users, sizes, noise_var, seed
):
    h = structured(structure, users, sum(sizes), seed)
    x = dbp.precode(h, unit_symbols(users, 24), method, sizes, noise_var, backend=backend).x
    assert power(x) == pytest.approx(users if method == "admm" else 1, rel=0.01)


@pytest.mark.filterwarnings("ignore:sending zeros")
@pytest.mark.parametrize("routine", ["inv", "svd", "eigh"])
@pytest.mark.parametrize("method", ["zf", "admm"])
def test_a_matrix_that_lapack_refuses_leaves_the_others_alone(routine, method, monkeypatch):
    """Which matrices those are depends on the BLAS, so here it is every dense one."""
    h, s = reference.slot(3, 8, 9, 2, 0)
    h[..., 1:] = np.eye(3, 8)[..., None]
    h[2], original = h[1], getattr(np.linalg, routine)
    expected, refusals = dbp.precode(h, s, method, noise_var=0, backend="numpy").x, []

    def refusing(matrices, **options):
        if (np.count_nonzero(matrices[:, 0], 1) > 1).any():
            refusals.append(len(matrices))
            raise np.linalg.LinAlgError
        return original(matrices, **options)

    monkeypatch.setattr(np.linalg, routine, refusing)
    found = dbp.precode(h, s, method, noise_var=0, backend="numpy").x
    assert refusals or (routine, method) == ("eigh", "zf")
    assert np.isfinite(found).all() and error(found[..., 1:], expected[..., 1:]) < 1e-5
