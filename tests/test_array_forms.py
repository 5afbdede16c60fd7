"""Batch axes, plain matrices and tensors, and the matrix and SINR of each linear method."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import dbp
from support.commands import ROOT
from support.reference import METHODS, error, gaussian, heard, received, slot

LINEAR = [each for each in METHODS if each != "admm"]
H, S = slot(4, 12, 9, 3)


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in METHODS),
        {"method": "fd-wf", "weighting": "gain-share", "shares": "gains", "group": 3},
        {"cluster_limit": 0.4, "group": 2},
        {"allocation": "sum-rate"},
    ],
    ids=str,
)
def test_a_batch_gives_what_its_slots_give(options):
    h, s = gaussian(0, 2, 1, 4, 12, 9) * gaussian(2, 2, 1, 4, 12, 1), gaussian(1, 3, 5, 4, 9)
    out = np.empty((2, 3, 5, 12, 9), np.complex64)
    whole = dbp.precode(h, s, clusters=2, out=out, **options)
    assert whole.x is out
    for i, j in np.ndindex(2, 3):
        one = dbp.precode(h[i, 0], s[j], clusters=2, **options)
        for name in ("x", "beta", "gains"):
            np.testing.assert_allclose(getattr(whole, name)[i, j], getattr(one, name), 1e-4, 1e-5)


@pytest.mark.parametrize("group", [1, 2])
def test_batches_in_the_other_functions(group):
    h, y = gaussian(0, 3, 4, 12, 9), gaussian(1, 3, 5, 12, 9)
    found, w = dbp.equalize(h, y, group=group), dbp.precoding_matrix(h, group=group)
    assert error(dbp.sinr(h[2], w, 0.1)[2], dbp.sinr(h[2], w[2], 0.1)) < 1e-6
    assert error(w[2], dbp.precoding_matrix(h[2], group=group)) < 1e-6
    one = dbp.equalize(h[2], y[2], group=group)
    assert error(found.s[2], one.s) < 1e-6 and error(found.sinr[2], one.sinr) < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_plain_real_matrix_with_a_vector(method):
    h, s = H[..., 0].real.astype(float), S[..., 0].astype(complex)
    expected = dbp.precode(h[..., None], s[..., None], method, 2)
    np.testing.assert_array_equal(dbp.precode(h, s, method, 2).x, expected.x[..., 0])
    found = dbp.precode(h, s[0], method, 2)
    assert (found.x.shape, found.gains.shape) == ((12,), (4,))
    assert (found.beta * (h @ found.x)).shape == (4,)


def test_plain_matrices_in_the_other_functions():
    h = H[..., 0]
    w, found = dbp.precoding_matrix(h, "zf"), dbp.equalize(h, heard(H, S)[0, :, 0], "zf")
    assert error(w * np.linalg.norm(np.linalg.pinv(h)), np.linalg.pinv(h)) < 1e-5
    assert dbp.sinr(h, w, 0.1) == pytest.approx(abs(np.diag(h @ w)) ** 2 / 0.1, rel=1e-4)
    assert error(found.s, S[0, :, 0]) < 1e-5 and found.sinr.shape == (4,)


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in LINEAR),
        {"method": "fd-wf", "weighting": "gain-share"},
        {"allocation": "max-min", "group": 2},
    ],
    ids=str,
)
def test_the_matrix_times_the_symbols_is_x(options):
    options = {"clusters": 2, "power": 2, "symbol_energy": 5, "noise_var": 0.2, **options}
    w = dbp.precoding_matrix(H, **options)
    assert error(np.einsum("bun,kun->kbn", w, S), dbp.precode(H, S, **options).x) < 1e-5


def test_the_sinr_is_what_the_users_measure():
    s = gaussian(1, 20_000, 4, 9) * 2**0.5
    result = dbp.precode(H, s, "mrt", symbol_energy=2)
    miss = received(H, result.x) + gaussian(2, *s.shape) * 0.5**0.5 - result.gains * s
    found = dbp.sinr(H, dbp.precoding_matrix(H, "mrt", symbol_energy=2), 0.5, 2)
    np.testing.assert_allclose(found, 2 * result.gains**2 / np.mean(abs(miss) ** 2, 0), 0.03)


def test_the_sinr_is_finite_without_noise_or_signal():
    h = np.diag([1.0, 0])
    assert dbp.sinr(h, np.eye(2), 0).tolist() == [1e30, 0]
    assert dbp.sinr(h * np.nan, np.eye(2), 1).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dbp.precoding_matrix(H, "admm"), "no matrix"),
        (lambda: dbp.precoding_matrix(H[0, 0]), r"shape \(9,\)"),
        (lambda: dbp.sinr(H, H, 1), r"w has shape \(4, 12, 9\)"),
        (lambda: dbp.precode(H, S[0]), r"s has shape \(4, 9\)"),
        (lambda: dbp.precode(H[..., 0], S[0]), "4 users but s has 9"),
        (lambda: dbp.precode([H] * 2, [S] * 3), r"\(2,\) .* \(3,\), which do not broadcast"),
        (lambda: dbp.precode([[1, 2], [3]], [1, 2]), "h is no array"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_shapes_that_do_not_fit(call, message):
    with pytest.raises(ValueError, match=message):
        call()


class Tensor:
    """As PyTorch documents it: NumPy is refused until the gradient and lazy flags are resolved."""

    def __init__(self, values, device="cpu", left=("detach", "resolve_conj", "resolve_neg")):
        self.values, self.device, self.left = values, SimpleNamespace(type=device), left
        for step in left:
            rest = tuple(each for each in left if each != step)
            setattr(self, step, lambda rest=rest: Tensor(values, device, rest))

    def __array__(self, *_, **__):
        if self.left:
            raise RuntimeError(f"call {self.left[0]} first")
        return self.values


def test_tensors_on_the_cpu():
    np.testing.assert_array_equal(dbp.precode(Tensor(H), Tensor(S)).x, dbp.precode(H, S).x)
    with pytest.raises(ValueError, match=r"pass its \.cpu"):
        dbp.precode(Tensor(H, "cuda"), S)


@pytest.mark.parametrize("method", METHODS)
def test_the_readmes_example_works_for_every_method(method):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    assert 'method="pd-wf"' in code
    exec(code.replace("pd-wf", method), names := {})
    result, found, s = (names[key] for key in ("result", "heard", "s"))
    assert error(found / result.gains, s) < 0.55
    assert method == "mrt" or error(result.beta * found, s) < 0.55
