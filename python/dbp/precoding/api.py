"""`dbp.precode`: checks and converts what a user passes, and then precodes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._memory import ALWAYS_FITS, Array, DeviceArray, require_memory
from .._parameters import P
from .arguments import backend_for, is_ready, numeric, on_gpu, prepared, with_groups
from .blanks import Blanks
from .settings import Settings, cluster_sizes, group_count
from .whole_array import precode_array, working_bytes

Shape = tuple[int, ...]
_KEPT_PLANS = 64
_LEAST_GAIN = 1e-38


@dataclass(frozen=True)
class Result:
    """What `precode` returns."""

    x: Array  # antenna samples [K,B,N]
    beta: Array | None  # [N]: users multiply what they receive by it. None for fd-wf and admm
    blanked: int  # subcarriers sent as zeros, for an all-zero channel or input that is not finite
    backend: str  # where it was computed
    gains: Array = None  # type: ignore[assignment]


def precode(
    h: Array,
    s: Array,
    method: str = P.method.default,
    clusters: int | Sequence[int] = 1,
    noise_var: float = P.noise_var.default,
    power: float = P.power.default,
    symbol_energy: float = P.symbol_energy.default,
    backend: str = P.backend.default,
    *,
    tau: float | None = P.tau.default,
    iterations: int = P.iterations.default,
    delta: float = P.delta.default,
    gamma: float = P.gamma.default,
    weighting: str | None = P.weighting.default,
    shares: str | Sequence[float] = P.shares.default,
    group: int = P.group.default,
    cluster_limit: float | None = P.cluster_limit.default,
    antenna_limit: float | None = P.antenna_limit.default,
    error_var: float = P.error_var.default,
    out: Array | None = None,
    allocation: str | Sequence[float] = P.allocation.default,
) -> Result:
    """Precodes one slot for the downlink y = Hx + n, with E‖x‖² = `power` on each subcarrier.

    h is [U,B,N] and s is [K,U,N], for U users, B antennas, N subcarriers and K symbols of mean
    energy `symbol_energy`. CuPy arrays stay on their GPU, and so does the result.

    method: wf, zf, mrt, pd-wf, fd-wf or admm.
    clusters: a count, or a list of sizes that add up to B.
    noise_var: N0 at each user. `error_var`, the variance of h's errors, adds power·error_var.
    backend: auto, native, numpy or cupy.
    tau, weighting, shares: FD's regulariser factor (by default 1/C), "gain-share" weighting, and
        power shares ("equal", "size", a list, or with weighting "gains").
    iterations, delta, gamma: ADMM's.
    group: adjacent subcarriers that share the precoder of their mean channel. h may hold the
        means already, as [U,B,⌈N/group⌉].
    cluster_limit, antenna_limit: the most power that one may send, averaged over the slot.
    out: a C-contiguous complex64 [K,B,N] array to write x into.

    Raises ValueError for any bad argument.
    """
    h, s = numeric("h", h, "users, antennas"), numeric("s", s, "symbols, users")
    settings, sizes, shape, working = _plan(
        h.shape,
        s.shape,
        clusters,
        backend,
        *(method, noise_var, power, symbol_energy, tau, iterations, delta, gamma, weighting),
        *(group, shares, cluster_limit, antenna_limit, error_var, allocation),
    )
    given_gpu: list[DeviceArray] = []
    if not (type(h) is type(s) is np.ndarray and (out is None or type(out) is np.ndarray)):
        given_gpu = [array for array in (h, s, out) if on_gpu(array)]
    engine = backend_for(backend, given_gpu)
    if out is not None:
        _check_out(out, shape, h, s, bool(given_gpu))
    if not given_gpu and working + 40 * (h.size + s.size + math.prod(shape)) > ALWAYS_FITS:
        copies = sum(array.size for array in (h, s) if not is_ready(array))
        copies += (out is None) * math.prod(shape) + (engine.name == "numpy") * 4 * h.size
        require_memory(8 * copies + working, "this slot", "precode fewer subcarriers at a time")

    with engine.active():
        h, s = (
            with_groups(engine, prepared(engine, h), settings.group, shape[2]),
            prepared(engine, s),
        )
        via_gpu = engine.on_device and not given_gpu
        x = engine.empty(shape) if out is None or via_gpu else out
        gains = engine.xp.empty(s.shape[1:], np.float32)
        beta, mask = precode_array(engine, settings, sizes, h, s, x, gains=gains)
        beta = _reciprocal(engine.xp, gains) if beta is None else beta
        blanks = Blanks()
        blanks.add(mask)
        if via_gpu:
            x, beta, gains = map(engine.download, (x, beta, gains))
            if out is not None:
                out[...] = x
                x = out
    return Result(x, beta, blanks.count, engine.name, gains)


def _reciprocal(xp: Any, gains: Array) -> Array:
    """0 for a user that gets nothing."""
    return 1 / xp.where(abs(gains) > _LEAST_GAIN, gains, np.inf)


class _Plan(NamedTuple):
    settings: Settings
    sizes: tuple[int, ...]
    shape: tuple[int, int, int]  # of the output
    working_bytes: int


def _make_plan(h: Shape, s: Shape, clusters: Any, backend: str, *options: Any) -> _Plan:
    """`options` are the fields of `Settings`, in their order."""
    P.backend(backend)
    settings = Settings(*options)
    shape = _output_shape(h, s, settings.group)
    sizes = cluster_sizes(shape[1], clusters)
    settings.check_fit(h[0], sizes)
    return _Plan(settings, sizes, shape, working_bytes(settings, sizes, h[0], s[0], shape[2]))


_kept_plan = lru_cache(_KEPT_PLANS, typed=True)(_make_plan)


def _plan(h: Shape, s: Shape, clusters: Any, *rest: Any) -> _Plan:
    """The checks take longer than a small slot does, so they are made once for each shape."""
    # The cache tells 2 from 2.0, which is no size, but not inside a tuple.
    if type(clusters) is int or (
        type(clusters) in (list, tuple) and {*map(type, clusters)} == {int}
    ):
        try:
            return _kept_plan(h, s, clusters if type(clusters) is int else (*clusters,), *rest)
        except TypeError:  # a list of shares cannot be a key
            pass
    return _make_plan(h, s, clusters, *rest)


def _output_shape(h: Shape, s: Shape, group: int) -> tuple[int, int, int]:
    if h[0] != s[1]:
        raise ValueError(f"h has {h[0]} users but s has {s[1]}; h is [U,B,N], s is [K,U,N]")
    if h[2] not in (s[2], group_count(s[2], group)):
        raise ValueError(f"h has {h[2]} subcarriers but s has {s[2]}")
    P.users(h[0])
    return P.symbols(s[0]), P.antennas(h[1]), s[2]


def _check_out(out: Any, shape: tuple[int, ...], h: Array, s: Array, given_gpu: bool) -> None:
    if not (on_gpu(out) if given_gpu else isinstance(out, np.ndarray)):
        raise ValueError(f"out must be a {'CuPy' if given_gpu else 'NumPy'} array, as the input is")
    if out.shape != shape or out.dtype != np.complex64:
        raise ValueError(f"out is {out.dtype} {out.shape} but must be complex64 {shape}")
    if not (is_ready(out) and (given_gpu or out.flags.writeable)):
        raise ValueError("out must be C-contiguous, aligned and writable")
    if given_gpu:
        import cupy as xp
    else:
        xp = np
    if any(on_gpu(array) == given_gpu and xp.may_share_memory(out, array) for array in (h, s)):
        raise ValueError("out overlaps h or s; pass an array of its own")
