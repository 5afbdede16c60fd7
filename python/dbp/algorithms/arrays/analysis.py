"""`dbp.precoding_matrix` and `dbp.sinr`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._memory import Array, require_memory
from ..._parameters import P
from ...backends.matrices import squared, stacked
from ...model.own_function import Method, is_own, named_precoder
from ..precoding import own
from .arguments import module_of, numeric, on_gpu, on_host
from .batches import Batch
from .precode import precode

_NOISELESS_SINR = 1e30
_CHECKING_SYMBOLS = 2


def precoding_matrix(
    h: ArrayLike,
    method: Method = P.method.default,
    clusters: int | Sequence[int] = 1,
    noise_var: float = P.noise_var.default,
    power: float = P.power.default,
    symbol_energy: float = P.symbol_energy.default,
    backend: str = P.backend.default,
    *,
    allocation: str | Sequence[float] = P.allocation.default,
    tau: float | None = P.tau.default,
    weighting: str | None = P.weighting.default,
    shares: str | Sequence[float] = P.shares.default,
    group: int = P.group.default,
    error_var: float = P.error_var.default,
) -> Array:
    """The matrix w[B,U,N] of a linear method, for which `precode` gives x = w s.

    ADMM scales each slot by its symbols, and so has no such matrix. A function of your own is
    checked for one. A bad argument raises ValueError.

    Args:
        h: The channel [U,B,N]. Leading batch axes are kept, and a plain matrix [U,B] gives [B,U].
    """
    h = numeric("h", h)
    if h.ndim < 2:
        raise ValueError(f"h has shape {h.shape} but must be [...,U,B,N] or a plain [U,B]")
    if (method := named_precoder(method)) == "admm":
        raise ValueError("admm scales each slot by its symbols, so it has no matrix; use precode")
    xp, full = module_of(h), h[..., None] if h.ndim == 2 else h
    users, size = P.users(full.shape[-3]), P.symbol_energy(symbol_energy) ** 0.5
    symbols = _own_symbols(users) * size if is_own(method) else np.eye(users, dtype=np.complex64)
    options: dict[str, Any] = {"allocation": allocation, "tau": tau, "weighting": weighting}
    options |= {"shares": shares, "group": group, "error_var": error_var}
    s = xp.broadcast_to(xp.asarray(symbols)[..., None], (*symbols.shape, full.shape[-1]))
    x = precode(full, s, method, clusters, noise_var, power, symbol_energy, backend, **options).x
    if is_own(method):
        x = xp.asarray(_own_columns(method, on_host("x", x), symbols / size)) / size
    w = xp.ascontiguousarray(x.swapaxes(-3, -2))
    return w[..., 0] if h.ndim == 2 else w


def sinr(
    h: ArrayLike, w: ArrayLike, noise_var: float, symbol_energy: float = P.symbol_energy.default
) -> Array:
    """Each user's signal-to-interference-and-noise ratio [U,N] in the downlink, not in dB.

    A user's rate is log2(1 + sinr) bit/s/Hz. Where the input is not finite, the SINR is 0.

    Args:
        h: The true channel [U,B,N], which need not be the one that w was made from. It may have
            leading batch axes, or be a plain matrix [U,B].
        w: The precoding matrix [B,U,N], or [B,U] for a plain h. Its batch axes broadcast.
    """
    h, w = numeric("h", h), numeric("w", w)
    noise = P.noise_var(noise_var) / P.symbol_energy(symbol_energy)
    if on_gpu(h) != on_gpu(w):
        raise ValueError("one of h and w is on a GPU, but both must be, or neither")
    if not min(h.ndim, w.ndim) >= 2 or _core(w) != (_core(h)[1], _core(h)[0], *_core(h)[2:]):
        raise ValueError(
            f"h has shape {h.shape} and w has shape {w.shape}, but they must be [...,U,B,N] and "
            "[...,B,U,N], or a plain [U,B] and [B,U]"
        )
    batch = Batch(h, w, "w", "U")
    return batch.joined([_sinr(channel, matrix, noise) for channel, matrix, _ in batch.parts(1)])


def _core(array: Array) -> tuple[int, ...]:
    return array.shape[-3:]


def _sinr(h: Array, w: Array, noise: float) -> Array:
    xp = module_of(h)
    if xp is np:
        require_memory(32 * (h.size + len(h) ** 2 * h.shape[2]), "this", "pass fewer subcarriers")
    with np.errstate(all="ignore"):
        heard = squared(
            stacked(h).astype(complex, order="C") @ stacked(w).astype(complex, order="C")
        )
        own_part = heard.diagonal(0, 1, 2)
        ratio = own_part / ((heard * (1 - xp.eye(len(h)))).sum(2) + noise)
        return xp.where(ratio > 0, xp.minimum(ratio, _NOISELESS_SINR), 0).T


def _own_symbols(users: int) -> Array:
    """The probes, and a few more symbols on which a linear function has no choice."""
    angles = np.random.default_rng(0).random((_CHECKING_SYMBOLS, users))
    return np.concatenate([own.probes(users, 1)[..., 0], np.exp(2j * np.pi * angles)])


def _own_columns(method: Method, x: Array, symbols: Array) -> Array:
    x, users = np.moveaxis(x, -3, 0), symbols.shape[1]
    columns = own.columns_from(x[:users])
    miss = np.tensordot(symbols[users:], columns, 1) - x[users:]
    if np.linalg.norm(miss) > own.LINEAR_WITHIN * np.linalg.norm(x[users:]):
        raise ValueError(f"the precoder {method} is not linear in the symbols, so it has no matrix")
    return np.moveaxis(columns, 0, -3)
