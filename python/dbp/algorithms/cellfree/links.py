"""The data's way in each direction, and the weights that are fixed for a layout from its means."""

from typing import NamedTuple

import numpy as np

from ..._memory import Array, aligned_empty
from ...backends.base import Backend
from ...comm.communicator import Communicator
from ...model.cellfree_layout import Layout
from .combiners import flat


class Moments(NamedTuple):
    """Over the fades, of what AP c's combiner for user u takes from user i's channel."""

    means: Array  # [c,u,i]
    variances: Array  # [c,u,i]
    norms: Array  # [c,u], the combiner's squared norm


def send(backend: Backend, v: Array, amplitudes: Array, s: Array, comm: Communicator) -> Array:
    """The own APs' x[T,L·N,F] for the symbols s[T,K,F]. `amplitudes` are their [L,K]."""
    w, s = flat(_weighted(v, amplitudes)), comm.symbols(s)
    backend.matched_filter(w, s, x := aligned_empty((len(s), *w.shape[1:])), conjugate=False)
    return x


def receive(
    backend: Backend, v: Array, weights: Array | None, y: Array, comm: Communicator
) -> Array | None:
    """The estimates [T,K,F] at the root, from the own APs' y[T,L·N,F].

    With LSFD, each AP applies its own `weights` [L,K], so that the links need only add.
    """
    v = flat(v if weights is None else _weighted(v, weights))
    backend.matched_filter(v.swapaxes(0, 1), y, term := aligned_empty((len(y), len(v), v.shape[2])))
    return comm.reduce(term)


def local_amplitudes(layout: Layout, norms: Array) -> Array:
    """Each AP shares its power by the roots of its users' gains."""
    roots = np.sqrt(layout.gains) * layout.serves
    return np.sqrt(layout.ap_power_mw * ratio(roots, roots.sum(1, keepdims=True) * norms))


def central_amplitudes(layout: Layout, norms: Array) -> Array:
    """[K]: the book's fractional powers, which favour the weak and keep to each AP's limit."""
    serves, totals = layout.serves, norms.sum(0)
    heaviest = norms.max(0) / totals
    wishes = (heaviest * (layout.gains * serves).sum(0)) ** -0.5
    loads = serves @ (wishes * heaviest)
    return np.sqrt(layout.ap_power_mw * wishes / (serves * loads[:, None]).max(0) / totals)


def lsfd_weights(layout: Layout, moments: Moments) -> Array:
    """[L,K], for large-scale fading decoding. They heed only each user's neighbours."""
    weights = np.zeros(layout.serves.shape, complex)
    for user, near in enumerate(layout.neighbours):
        aps, others = layout.serves[:, user], near & (np.arange(len(near)) != user)
        means, variances = moments.means[aps, user], moments.variances[aps, user]
        own = variances[:, near].sum(1) + moments.norms[aps, user] / layout.user_power_mw
        disturbance = means[:, others] @ means[:, others].conj().T + np.diag(own)
        weights[aps, user] = np.linalg.solve(disturbance, means[:, user])
    return weights


def ratio(top: Array | float, bottom: Array) -> Array:
    """0 where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)


def _weighted(v: Array, factors: Array) -> Array:
    return np.multiply(v, factors.T[:, :, None, None].astype(np.complex64), order="C")
