"""The book's bounds on the rates, from means over the fades. Each gives the users' SINRs [K].

In a use-and-then-forget bound, a receiver knows only its mean gain, and all else counts as noise.
"""

import numpy as np

from ..._memory import Array
from ...algorithms.cellfree.combiners import flat
from ...algorithms.cellfree.links import Moments, ratio, receive
from ...backends.base import Backend
from ...backends.matrices import squared
from ...comm.communicator import ALONE
from ...model.cellfree_layout import Layout, sum_over


class MomentSums:
    """For combiners that each AP forms alone, so that the APs' parts are independent."""

    def __init__(self, backend: Backend, serves: Array) -> None:
        self._backend, self._served = backend, list(map(np.flatnonzero, serves))
        self._sums = np.zeros((*serves.shape, serves.shape[1]), complex)
        self._squares, self._norms, self._fades = np.zeros(self._sums.shape), 0 * serves, 0

    def add(self, v: Array, h: Array) -> None:
        for ap, users in enumerate(self._served):
            if len(users):
                taken = self._backend.scratch("taken", (len(users), len(h), h.shape[3]))
                # As its conjugate, so that the few combiners are what the kernel keeps at hand
                self._backend.matched_filter(h[:, ap].swapaxes(0, 1), v[users, ap], taken)
                self._sums[ap, users] += taken.sum(2).conj()
                self._squares[ap, users] += _energy(taken)
        self._norms = self._norms + _energy(v).sum(2).T.astype(float)
        self._fades += h.shape[3]

    def moments(self) -> Moments:
        means, count = self._sums / self._fades, self._fades
        return Moments(means, (self._squares / count - squared(means)).clip(0), self._norms / count)


class JointSums(MomentSums):
    """For combiners that depend on all APs. Its moments are as those of one large AP."""

    def __init__(self, backend: Backend, layout: Layout) -> None:
        super().__init__(backend, np.ones((1, layout.shape[0]), bool))
        self._by_ap = np.zeros(layout.serves.shape)

    def add(self, v: Array, h: Array) -> None:
        super().add(flat(v)[:, None], flat(h)[:, None])
        self._by_ap += _energy(v).sum(2).T

    def norms_by_ap(self) -> Array:
        return self._by_ap / self._fades


class KnownEstimates:
    """The uplink's bound for a decoder that has the estimates: a mean of the fades' own rates."""

    def __init__(self, backend: Backend, layout: Layout) -> None:
        users, _, size = layout.shape
        errors = sum_over(np.ones((1, users)), layout.errors)[:, 0]
        self._disturbance = (errors + np.eye(size) / layout.user_power_mw).astype(np.complex64)
        self._backend, self._logs, self._fades = backend, np.zeros(users), 0

    def add(self, v: Array, estimates: Array) -> None:
        taken, own = receive(self._backend, v, None, flat(estimates), ALONE), np.arange(len(v))
        assert taken is not None
        powers = squared(taken)
        wanted, powers[own, own] = powers[own, own], 0
        parts = (flat(each).view(np.float32) for each in (v, self._disturbance @ v))
        noise = np.einsum("ubf,ubf->uf", *parts)
        unwanted = powers.sum(0) + noise[:, ::2] + noise[:, 1::2]
        self._logs += np.log1p(ratio(wanted, unwanted)).sum(1, float)
        self._fades += v.shape[3]

    def sinr(self) -> Array:
        """The steady one that gives that mean."""
        return np.expm1(self._logs / self._fades)


def mr_moments(layout: Layout) -> Moments:
    """MR's need no fades."""
    r, serves = layout.covariances, layout.serves[..., None]
    known = r - layout.errors
    means = layout.pilot_gain * _traces(layout.estimators.conj().swapaxes(2, 3), r)
    norms = np.einsum("cunn->cu", known).real * layout.serves
    return Moments(means * layout.share_a_pilot * serves, _traces(known, r).real * serves, norms)


def downlink_sinr(moments: Moments, amplitudes: Array) -> Array:
    """Use-and-then-forget, for the combiners times amplitudes[c,u]."""
    wanted, unwanted = _powers(moments, amplitudes)
    return wanted / (unwanted.sum(0) + 1)


def uplink_sinr(moments: Moments, weights: Array, user_power: float) -> Array:
    """Use-and-then-forget, for the APs' estimates times the conjugates of weights[c,u]."""
    wanted, unwanted = _powers(moments, weights)
    return ratio(wanted, unwanted.sum(1) + (squared(weights) * moments.norms).sum(0) / user_power)


def _powers(moments: Moments, factors: Array) -> tuple[Array, Array]:
    """That of each user's own mean gain, and all else between combiner u and user i."""
    means = squared(np.einsum("cu,cui->ui", factors.conj(), moments.means))
    wanted = means.diagonal().copy()
    np.fill_diagonal(means, 0)
    return wanted, means + np.einsum("cu,cui->ui", squared(factors), moments.variances)


def _traces(first: Array, second: Array) -> Array:
    """[c,u,i] of first[c,u] times second[c,i]."""
    rows = (each.reshape(*each.shape[:2], -1) for each in (first, second.swapaxes(2, 3)))
    return next(rows) @ next(rows).swapaxes(1, 2)


def _energy(values: Array) -> Array:
    """Over the last axis."""
    parts = values.view(np.float32)
    return np.einsum("...f,...f->...", parts, parts)
