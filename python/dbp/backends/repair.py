"""Redoes in float64, on the host, the few subcarriers that a float32 kernel flagged.

A direction that the input cannot resolve is dropped, and the result is the best precoder within
the directions that are left. Users are brought to equal gain for that decision alone, so a weak
user is kept, and a singular channel still gives the pseudo-inverse.
"""

from functools import partial

import numpy as np

from .._memory import Array
from .limits import LARGEST_GROWTH
from .matrices import (
    adjoint,
    diagonal,
    factorised,
    regularised_inverse,
    smaller_gram,
    squared,
    wiener_filter,
)

# Shares of the largest value below which only the rounding of float32 input is left.
SMALLEST_SINGULAR_VALUE = 1e-6
SMALLEST_EIGENVALUE = 2e-5
_FLOAT64_GROWTH = 1e10
# A filter this heavily regularised is the matched filter, and a larger κ would overflow.
_LARGEST_KAPPA = 1e100
_FLOAT32 = np.finfo(np.float32)


def precode(
    h: Array, s: Array, kappa: float, gain: float, weights: Array | None, balanced: bool
) -> tuple[Array, Array, Array, Array]:
    """h[n,U,B], s[n,K,U], weights[n,U] -> x[n,K,B], β[n], gains[n,U] and the usable subcarriers."""
    usable = np.isfinite(h).all((1, 2)) & np.isfinite(s).all((1, 2))
    h, size = _normalised(h, usable)
    q = _filter_from_channel(h, np.minimum(kappa / size**2, _LARGEST_KAPPA))
    if weights is not None:
        q *= (_balanced(weights, q, h) if balanced else weights)[:, None, :]
    beta = np.sqrt(squared(q).sum((1, 2))) / gain
    q *= _reciprocal(beta)[:, None, None]
    x = (s @ q.swapaxes(1, 2)).astype(np.complex64)
    usable &= np.isfinite(x).all((1, 2))
    x[~usable] = 0
    gains = np.einsum("nub,nbu->nu", h, q).real * size[:, None]
    return x, _as_beta(beta / size, usable), gains, usable


def invert(
    gram: Array, kappa: float, gain: float, amplitudes: Array | None = None
) -> tuple[Array, Array, Array]:
    """gram[n,U,U] -> W, G·W and β, where z = W s. With `gain` 0, W is not divided by β.

    W has the precision of `gram`, and one in double precision resolves what the channel would.
    """
    precision = gram.dtype
    least = SMALLEST_EIGENVALUE if precision == np.complex64 else SMALLEST_SINGULAR_VALUE**2
    gram, size = _normalised(gram, np.isfinite(gram).all((1, 2)))
    norms = np.sqrt(np.maximum(diagonal(gram), 0))
    inverse_norms = _reciprocal(norms)[:, :, None]
    balanced = inverse_norms * gram * inverse_norms.swapaxes(1, 2)
    values, vectors = factorised(np, np.linalg.eigh, balanced, 0)[0]
    roots = np.sqrt(np.where(values > least * values[:, -1:], values, 0))[:, None, :]
    factor = norms[:, :, None] * vectors * roots
    q = _filter_of_factor(factor, np.minimum(kappa / size, _LARGEST_KAPPA))
    if amplitudes is not None:
        q *= _balanced(amplitudes, q, norms[:, :, None])[:, None, :]
    matrix = (inverse_norms * vectors * _reciprocal(roots)) @ q / size[:, None, None]
    norm = np.sqrt(squared(q).sum((1, 2)) / size)
    beta = norm / gain if gain else np.ones_like(norm)
    matrix = (matrix * _reciprocal(beta)[:, None, None]).astype(precision)
    usable = np.isfinite(matrix).all((1, 2)) & (norm > 0)
    matrix[~usable] = 0
    return matrix, factor @ q * (usable * _reciprocal(beta))[:, None, None], _as_beta(beta, usable)


def _balanced(amplitudes: Array, q: Array, rows: Array) -> Array:
    """The weights that give the columns of q those norms. A user whose row is zero gets none."""
    return amplitudes * rows.any(2) * _reciprocal(np.sqrt(squared(q).sum(1)))


def _filter_from_channel(h: Array, kappa: Array) -> Array:
    q, scale, good = wiener_filter(np, h, kappa, LARGEST_GROWTH)
    if not good.all():
        # float64 reaches much further, unless it would be inverting the channel's own rounding.
        hard = np.flatnonzero(~good)
        q[hard], scale[hard], solved = wiener_filter(np, h[hard], kappa[hard], _FLOAT64_GROWTH)
        full_rank = regularised_inverse(np, smaller_gram(h[hard]), 0, _FLOAT64_GROWTH)[2]
        good[hard] = solved & full_rank
    q *= scale[:, None, None]
    if not good.all():
        q[~good] = _truncated_filter(h[~good], kappa[~good])
    return q


def _truncated_filter(h: Array, kappa: Array) -> Array:
    norms = np.sqrt(squared(h).sum(2))[:, :, None]
    left, values, right = _svd(h * _reciprocal(norms))
    values = np.where(values > SMALLEST_SINGULAR_VALUE * values[:, :1], values, 0)
    return adjoint(right) @ _filter_of_factor(norms * left * values[:, None, :], kappa)


def _filter_of_factor(factor: Array, kappa: Array) -> Array:
    """(FᴴF + κI)⁻¹Fᴴ, for an F whose dropped columns are zero."""
    left, values, right = _svd(factor)
    rank = factor.any(1).sum(1)
    kept = (np.arange(values.shape[1]) < rank[:, None]) & (values > 1e-14 * values[:, :1])
    gains = np.where(kept, values * _reciprocal(values**2 + kappa[:, None]), 0)
    return (adjoint(right) * gains[:, None, :]) @ adjoint(left)


def _svd(matrices: Array) -> tuple[Array, Array, Array]:
    """A matrix on which LAPACK does not converge counts as zero, so its subcarrier is blanked."""
    return factorised(np, partial(np.linalg.svd, full_matrices=False), matrices, 0)[0]


def _normalised(matrices: Array, usable: Array) -> tuple[Array, Array]:
    """Each matrix over its largest entry, and that entry. Unusable ones become zero."""
    matrices = np.where(usable[:, None, None], matrices, 0).astype(np.complex128, order="C")
    size = abs(matrices).max((1, 2))
    size[size == 0] = 1
    return matrices / size[:, None, None], size


def _reciprocal(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


def _as_beta(beta: Array, usable: Array) -> Array:
    """In float32, where 0 marks a subcarrier that sends nothing, and nothing else does."""
    return np.where(usable & (beta > 0), beta.clip(_FLOAT32.tiny, _FLOAT32.max), 0)
