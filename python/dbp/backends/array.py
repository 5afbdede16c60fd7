"""The kernels as array code, for NumPy and CuPy alike: the readable statement of the maths."""

from collections.abc import Sequence

import numpy as np

from .._memory import Array
from ..model.partition import antenna_slices
from ..model.settings import Filter
from .base import UNGUARDED, Backend, Columns
from .limits import LARGEST_GROWTH, ROUNDING, SMALLEST_ENERGY
from .matrices import (
    adjoint,
    diagonal,
    regularised_inverse,
    squared,
    stacked,
    unpack_hermitian,
    unstacked,
    wiener_filter,
)


class ArrayBackend(Backend):
    """Overflow and NaN are expected in these kernels, which flag or blank them."""

    name = "numpy"

    def _matrices(self, rows: Array) -> Array:
        return self.xp.ascontiguousarray(stacked(rows))

    def gram(self, h: Array, out: Array) -> None:
        rows, columns = (self.xp.asarray(index) for index in np.tril_indices(len(h)))
        matrices = self._matrices(h)
        with np.errstate(all="ignore"):
            out[...] = (matrices @ adjoint(matrices))[:, rows, columns].T

    def matched_filter(
        self,
        h: Array,
        z: Array,
        out: Array,
        *,
        group: int = 1,
        conjugate: bool = True,
        guard: bool = False,
    ) -> Array:
        matrices = self._matrices(h.conj() if conjugate else h)
        if group > 1:
            matrices = matrices[self.xp.arange(out.shape[2]) // group]
        with np.errstate(all="ignore"):
            out[...] = unstacked(self._matrices(z) @ matrices)
        if not guard:
            return UNGUARDED
        blanked = ~self.xp.isfinite(out).all((0, 1))
        out[..., blanked] = 0
        return blanked

    def energy(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return squared(values.astype(np.complex128)).sum(1)

    def average(self, values: Array, group: int, out: Array) -> None:
        whole = values.shape[2] // group
        with np.errstate(all="ignore"):
            groups = values[..., : whole * group].reshape(*values.shape[:2], whole, group)
            out[..., :whole] = groups.mean(3)
            if whole < out.shape[2]:
                out[..., whole] = values[..., whole * group :].mean(2)

    def invert_kernel(
        self,
        gram: Array,
        kappa: float,
        gain: float,
        columns: Columns,
        out: Array,
        beta: Array,
        flags: Array,
    ) -> None:
        xp = self.xp
        with np.errstate(all="ignore"):
            matrices = unpack_hermitian(xp, gram, len(out))
            inverse, scale, good = regularised_inverse(xp, matrices, kappa)
            beta[...], weights = 1, xp.ones(matrices.shape[:2], np.float32)
            responses = 1 - kappa * scale[:, None] * diagonal(inverse)
            if gain:
                # The paper's Lemma 1. It is a difference, so it is trusted only beside its error.
                squares = squared(inverse)
                norms = diagonal(inverse) - kappa * scale[:, None] * squares.sum(1)
                entries = (diagonal(matrices) + kappa) * scale[:, None]
                errors = (entries[:, :, None] * squares).sum(1)
                if columns.weights is not None:
                    norms = xp.maximum(norms, ROUNDING * errors)
                    weights = columns.weights[0].T / xp.sqrt(norms)
                energy = (weights * weights * norms).sum(1)
                good &= (weights * weights * errors).sum(1) < LARGEST_GROWTH * energy
                beta[...] = xp.sqrt(energy) * xp.sqrt(scale) / gain
            weights /= beta[:, None]
            out[...] = unstacked(adjoint(inverse) * (scale[:, None] * weights)[:, :, None])
            if columns.gains is not None:
                columns.gains[0] = (xp.maximum(responses, 0) * weights).T
            flags[...] = ~(good & xp.isfinite(out).all((0, 1)))

    def wiener_kernel(
        self,
        h: Array,
        s: Array,
        filters: Sequence[Filter],
        columns: Columns,
        out: Array,
        beta: Array,
        flags: Array,
    ) -> None:
        xp = self.xp
        symbols = self._matrices(s)
        for index, antennas in enumerate(antenna_slices([each.antennas for each in filters])):
            with np.errstate(all="ignore"):
                channel = self._matrices(h[:, antennas])
                q, scale, good = wiener_filter(xp, channel, filters[index].kappa)
                if columns.balanced:
                    norms = squared(q).sum(1)
                    good &= (norms > SMALLEST_ENERGY).all(1)
                    q /= xp.sqrt(norms)[:, None, :]
                if columns.weights is not None:
                    q *= columns.weights[index].T[:, None, :]
                energy = squared(q).sum((1, 2))
                norm = xp.sqrt(energy) / filters[index].gain
                x = symbols @ (q / norm[:, None, None]).swapaxes(1, 2)
                out[:, antennas] = unstacked(x)
                beta[index] = norm * scale
                if columns.gains is not None:
                    columns.gains[index] = (channel * q.swapaxes(1, 2)).real.sum(2).T / norm
                good &= (energy > SMALLEST_ENERGY) & xp.isfinite(beta[index]) & (beta[index] > 0)
                flags[index] = ~(good & xp.isfinite(x).all((1, 2)))
