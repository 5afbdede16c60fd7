"""Arithmetic on matrices [U,U,G], and on the Gram matrix as its lower triangle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...backends.matrices import repeated
from ...comm.packing import GramPacking
from ...model.settings import triangle


class GramStage:
    """The stage that both directions have. Give them one `gram_sum`, and they share the sum."""

    backend: Backend
    settings: Any
    sizes: Sequence[int]  # of all clusters
    gram_sum: list[Array | None]
    hard: Array | None = None  # [G], if the root is to mark what a float32 sum cannot resolve

    def gram(self, h: Array) -> Array:
        term = self.backend.scratch("gram term", (triangle(len(h)), h.shape[2]))
        self.backend.gram(h, term)
        return term

    def gram_packing(self, h: Array) -> GramPacking:
        return GramPacking(self.backend, len(self.sizes) - 1, self.settings.compression, h)

    def loaded(self, h: Array, gram: Array) -> Array:
        """Rounding can make the sum indefinite, and a β from that would not bound the power.

        It is loaded in place.
        """
        with np.errstate(all="ignore"):
            gram[diagonal_rows(self.backend, len(h))] *= np.float32(
                1 + self.gram_packing(h).loading
            )
        return gram


def unpacked(backend: Backend, gram: Array, users: int) -> Array:
    """gram[U(U+1)/2,G] -> [U,U,G]."""
    full = gram[backend.constant(_places, users)]
    full.view(np.float32).reshape(users, users, -1, 2)[..., 1] *= backend.constant(_signs, users)
    return full


def diagonal_of(matrices: Array) -> Array:
    """A view [U,G] that can be written to."""
    return matrices.reshape(-1, matrices.shape[2])[:: len(matrices) + 1]


def scale_by(values: Array, factors: Array) -> None:
    """Complex values[...,G] times real factors[...,G], in place."""
    with np.errstate(all="ignore"):
        parts = values.view(np.float32)
        parts *= repeated(factors.astype(np.float32), 2)


def _places(users: int) -> Array:
    """Where each entry lies in the lower triangle."""
    row, column = np.indices((users, users))
    low, high = np.minimum(row, column), np.maximum(row, column)
    return high * (high + 1) // 2 + low


def _signs(users: int) -> Array:
    row, column = np.indices((users, users))
    return np.sign(row - column).astype(np.float32)[..., None]


def diagonal_rows(backend: Backend, users: int) -> Array:
    """Those of a lower triangle."""
    return backend.constant(_diagonal_places, users)


def _diagonal_places(users: int) -> Array:
    return _places(users).diagonal().copy()
