"""The maths, on stacks of matrices with the subcarrier axis first, for any array module."""

import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from .._memory import Array
from .limits import LARGEST_GROWTH, SMALLEST_ENERGY


def stacked(rows: Array) -> Array:
    """[A,B,N] seen as N matrices."""
    return rows.transpose(2, 0, 1)


def unstacked(matrices: Array) -> Array:
    return matrices.transpose(1, 2, 0)


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)


def squared(values: Array) -> Array:
    real, imaginary = values.real, values.imag
    return real * real + imaginary * imaginary  # CuPy would call pow


@lru_cache(16)
def _sources(length: int, count: int) -> Array:
    return np.arange(length * count) // count


def repeated(values: Array, count: int) -> Array:
    """Each entry `count` times along the last axis. CuPy's repeat launches a kernel for each."""
    if isinstance(values, np.ndarray):
        # This is quicker than NumPy's repeat.
        return values.take(_sources(values.shape[-1], count), -1, mode="clip")
    out = sys.modules["cupy"].empty((*values.shape, count), values.dtype)
    out[...] = values[..., None]
    return out.reshape(*values.shape[:-1], -1)


def diagonal(matrices: Array) -> Array:
    return matrices.diagonal(0, 1, 2).real


def smaller_gram(h: Array) -> Array:
    """H Hᴴ or Hᴴ H, whichever is smaller."""
    return h @ adjoint(h) if h.shape[1] <= h.shape[2] else adjoint(h) @ h


def unpack_hermitian(xp: Any, lower: Array, order: int) -> Array:
    """The N matrices of a lower triangle [order(order+1)/2, N]."""
    rows, columns = (xp.asarray(index) for index in np.tril_indices(order))
    full = xp.empty((lower.shape[1], order, order), lower.dtype)
    full[:, columns, rows] = lower.T.conj()
    full[:, rows, columns] = lower.T
    return full


def factorised(
    xp: Any, routine: Callable[[Array], Any], matrices: Array, stand_in: Array | float
) -> tuple[Any, Array]:
    """routine(matrices), with `stand_in` for those that it refuses, and where it accepted them.

    NumPy refuses a whole stack for one matrix. Which matrices depends on the BLAS and on rounding,
    so only the routine itself can tell.
    """
    accepted = xp.ones(len(matrices), bool)
    try:
        return routine(matrices), accepted
    except np.linalg.LinAlgError:
        matrices = matrices.copy()
    for index in range(len(matrices)):
        try:
            routine(matrices[index : index + 1])
        except np.linalg.LinAlgError:
            matrices[index], accepted[index] = stand_in, False
    return routine(matrices), accepted


def regularised_inverse(
    xp: Any, gram: Array, kappa: Array | float, largest_growth: float = LARGEST_GROWTH
) -> tuple[Array, Array, Array]:
    """Inverts A = (G + κI)·scale, where `scale` brings the largest diagonal entry to 1.

    Returns A⁻¹, the scale, and where the inverse can be trusted. Rounding errors grow by
    Σ A_uu (A⁻¹)_uu, the trace of the inverse of A scaled to a unit diagonal.
    """
    order = gram.shape[1]
    identity = xp.eye(order, dtype=gram.real.dtype)
    matrix = gram + xp.asarray(kappa, identity.dtype).reshape(-1, 1, 1) * identity
    entries = diagonal(matrix)
    good = ((entries > SMALLEST_ENERGY) & (entries < 1 / SMALLEST_ENERGY)).all(1)
    scale = 1 / entries.max(1)
    matrix = xp.where(good[:, None, None], matrix * scale[:, None, None], identity)
    inverse, accepted = factorised(xp, xp.linalg.inv, matrix, identity)
    # A singular matrix leaves a pivot of pure rounding, which may well be imaginary.
    growth = (diagonal(matrix) * abs(inverse.diagonal(0, 1, 2))).sum(1)
    return inverse, scale, good & accepted & (growth < largest_growth + 4 * order)


def wiener_filter(
    xp: Any, h: Array, kappa: Array | float, largest_growth: float = LARGEST_GROWTH
) -> tuple[Array, Array, Array]:
    """Q = Hᴴ(HHᴴ + κI)⁻¹ = (HᴴH + κI)⁻¹Hᴴ, as Q/scale, the scale, and where it can be trusted."""
    inverse, scale, good = regularised_inverse(xp, smaller_gram(h), kappa, largest_growth)
    wide = h.shape[1] <= h.shape[2]
    return (adjoint(h) @ inverse if wide else inverse @ adjoint(h)), scale, good
