"""The book's methods. Each turns estimates h[K,L,N,F] of F fades into combiners of that shape.

An instance serves the adjacent APs `own`, and sees only their estimates. As in the book, the uplink
takes vᴴy, and the downlink sends v times a power.
"""

from itertools import accumulate

import numpy as np

from ..._memory import Array, aligned_empty
from ...backends.base import Backend
from ...comm.communicator import Communicator
from ...model.cellfree_layout import Layout, matrix_power, sum_over
from ...model.settings import Filter, triangle


class Mr:
    def __init__(self, backend: Backend, layout: Layout, own: slice) -> None:
        self._backend, self._layout, self._serves = backend, layout, layout.serves[own]
        self._errors = layout.errors[own]
        self._noise = np.eye(layout.shape[2]) / layout.user_power_mw

    def __call__(self, h: Array, comm: Communicator) -> Array:
        return h * self._serves.T[:, :, None, None]


class LpMmse(Mr):
    """Whitened by its errors and noise, an AP's combiner is a Wiener filter for its own users."""

    def __init__(self, backend: Backend, layout: Layout, own: slice) -> None:
        super().__init__(backend, layout, own)
        disturbance = sum_over(self._serves[:, None], self._errors)[:, 0] + self._noise
        self._whitener = matrix_power(disturbance, -0.5).astype(np.complex64)
        # Each AP's users come first. The places after them hold zeros.
        self._aps, most = np.arange(len(self._serves)), max(1, self._serves.sum(1).max())
        self._users = np.argsort(~self._serves, 1, kind="stable")[:, :most].T
        self._filled = self._serves[self._aps, self._users][:, :, None, None]

    def __call__(self, h: Array, comm: Communicator) -> Array:
        white = (self._whitener * self._filled) @ h[self._users, self._aps]
        filters = [Filter(h.shape[2], 1.0, 1.0)] * h.shape[1]
        v = np.zeros_like(h)
        v[self._users, self._aps] = self._whitener @ wiener_combiners(self._backend, white, filters)
        return v


class PMmse(Mr):
    """The book's centralized combiner, from one feedforward exchange as in PD.

    With Z as an AP's errors and noise, v = Z⁻¹Ĥ(I + Σ ĤᴴZ⁻¹Ĥ)⁻¹e. So the APs sum a Gram matrix for
    each user, over that user's neighbours, and get one column of its inverse back.
    """

    def __init__(self, backend: Backend, layout: Layout, own: slice) -> None:
        super().__init__(backend, layout, own)
        disturbance = (sum_over(layout.neighbours, self._errors) + self._noise)[self._serves]
        self._whiteners = np.zeros(self._errors.shape, np.complex64)
        self._whiteners[self._serves] = matrix_power(disturbance, -0.5)
        self._inverses = (self._whiteners @ self._whiteners).swapaxes(0, 1).copy()
        self._neighbours = list(map(np.flatnonzero, layout.neighbours))
        self._ends = list(accumulate(triangle(len(each)) for each in self._neighbours))

    def __call__(self, h: Array, comm: Communicator) -> Array:
        users, fades, pairs = len(h), h.shape[3], self._layout.neighbours
        grams, columns = comm.reduce(self._grams(h)), aligned_empty((int(pairs.sum()), fades))
        if grams is not None:
            self._solve(grams, columns)
        weights = np.zeros((users, users, fades), np.complex64)
        weights[pairs] = comm.broadcast(columns).conj()
        mixed = self._backend.scratch("mixed", h.shape)
        self._backend.matched_filter(flat(h), weights, flat(mixed), conjugate=False)
        return self._inverses @ mixed

    def _grams(self, h: Array) -> Array:
        by_ap, fades = np.ascontiguousarray(h.transpose(1, 2, 0, 3)), h.shape[3]
        grams = np.zeros((self._ends[-1], fades), np.complex64)
        for user, out in enumerate(np.split(grams, self._ends[:-1])):
            if len(aps := np.flatnonzero(self._serves[:, user])):
                heard, near = by_ap.take(aps, 0), self._neighbours[user]
                heard = heard if len(near) == len(h) else heard.take(near, 2)
                white = self._whiteners[aps, user] @ heard.reshape(*heard.shape[:2], -1)
                self._backend.gram(white.reshape(-1, len(near), fades).swapaxes(0, 1), out)
        return grams

    def _solve(self, grams: Array, columns: Array) -> None:
        first, fades = 0, grams.shape[1]
        for user, gram in enumerate(np.split(grams, self._ends[:-1])):
            near = self._neighbours[user]
            inverse = self._backend.scratch("inverse", (len(near), len(near), fades))
            self._backend.invert(gram, 1.0, 0.0, inverse)
            # It holds the adjoint, as `whiten` wants it.
            columns[first : (first := first + len(near))] = inverse[near.searchsorted(user)].conj()


def wiener_combiners(backend: Backend, h: Array, filters: list[Filter]) -> Array:
    """(ĤĤᴴ + κI)⁻¹Ĥ for filters of one size, without their β."""
    out, (users, _, _, fades) = aligned_empty(h.shape), h.shape
    beta = backend.wiener(flat(h), backend.unit_vectors(users, fades), filters, flat(out))
    each = out.reshape(users, len(filters), -1, fades)
    np.multiply(np.conjugate(each, out=each), beta[:, None], out=each)
    return out


def flat(by_ap: Array) -> Array:
    """[K,L,N,F] -> [K,L·N,F]."""
    return by_ap.reshape(len(by_ap), -1, by_ap.shape[3])
