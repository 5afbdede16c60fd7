"""`dbp.precode`: checks and converts what a user passes, and then precodes it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._memory import ALWAYS_FITS, Array, DeviceArray, Shape, require_memory
from ..._parameters import P
from ...backends.tiles import Tiles, rows_of
from ...comm.communicator import ALONE, Communicator, Traffic
from ...model.constellation import Labelling
from ...model.own_function import Method, named_precoder
from ...model.partition import cluster_sizes
from ...model.settings import Settings, group_count
from ..precoding.blanks import Blanks, spread_beta
from ..traffic import count_exchanges
from ..whole_array import precode_array, working_bytes
from .arguments import (
    borrowed,
    is_ready,
    module_of,
    numeric,
    on_gpu,
    on_host,
    prepared,
    with_groups,
)
from .batches import Batch

_KEPT_PLANS = 64
_LEAST_GAIN = 1e-38
_ARRAYS = ("x", "beta", "gains")


@dataclass(frozen=True)
class Result:
    """What `precode` returns. Batch axes come first, and a plain matrix gives no N.

    Attributes:
        x: The antenna samples [K,B,N].
        beta: The factor by which users multiply what they receive. It is [N] where the method
            defines one for all users, and otherwise 1/gains. MRT's only scales x, so use `gains`.
        blanked: The subcarriers that were sent as zeros, for an all-zero channel or for input that
            is not finite.
        backend: Where it was computed.
        gains: [U,N]. Each user hears its own symbol times this, whatever the method.
        traffic: What the clusters exchange for this call. Its `bytes` are the most that one link
            carries in both directions together, and its `rounds` the exchanges in a row.
    """

    x: Array
    beta: Array
    blanked: int
    backend: str
    gains: Array = None  # type: ignore[assignment]

    @cached_property
    def traffic(self) -> Traffic:
        parts = [count() for count in vars(self).get("_counts", ())]
        return Traffic(*map(sum, zip(*parts, strict=True)))


def _with_counts(result: Result, *counts: Callable[[], Traffic]) -> Result:
    """The fast path exchanges nothing, so its traffic is counted only for those who ask."""
    vars(result)["_counts"] = counts
    return result


def _counter(settings: Settings, s: Array) -> Communicator:
    return Communicator(None, Labelling.found_in(on_host("s", s), settings.symbol_energy))


def _counted(settings: Settings, sizes: Sequence[int], s: Array, slots: int) -> Traffic:
    return count_exchanges(_counter(settings, s), settings, sizes, on_host("s", s), slots).traffic


def precode(
    h: ArrayLike,
    s: ArrayLike,
    method: Method = P.method.default,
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
    compression: int = P.compression.default,
) -> Result:
    """Precodes for the downlink y = Hx + n, with a mean power of `power` on each subcarrier.

    CuPy arrays stay on their GPU, and so does the result. Anything else, such as a tensor of
    PyTorch's on the CPU, gives NumPy arrays. A bad argument raises ValueError.

    Args:
        h: The channel [U,B,N], for U users, B antennas and N subcarriers. It may have leading batch
            axes, or be a plain matrix [U,B]. With a group, it may hold the groups' means. It may
            also come from `resident`.
        s: The symbols [K,U,N]. Leading batch axes broadcast against those of h. With a plain
            matrix, they are [U] or [K,U].
        out: A C-contiguous complex64 array of the result's shape, to write x into.
    """
    h, s = numeric("h", h), numeric("s", s)
    if type(method) is str and ":" in method:
        method = named_precoder(method)  # a kept plan must not outlast a change of folder
    options = (
        *(
            clusters,
            backend,
            method,
            noise_var,
            power,
            symbol_energy,
            tau,
            iterations,
            delta,
            gamma,
        ),
        *(weighting, group, shares, cluster_limit, antenna_limit, error_var, allocation),
        compression,
    )
    if h.ndim == s.ndim == 3:
        return _precode(_plan(h.shape, s.shape, *options), backend, h, s, 1, out)
    batch = Batch(h, s, "s", "U")
    plan = _plan(*batch.shapes, *options)
    if out is not None:
        _check_out(out, batch.shape_of(plan.shape), h, s, any(map(on_gpu, (h, s))))
    parts = [_precode(plan, backend, *part, None) for part in batch.parts(plan.settings.group)]
    x, beta, gains = (batch.joined([getattr(each, key) for each in parts]) for key in _ARRAYS)
    if out is not None:
        out[...] = x
    blanked = sum(each.blanked for each in parts)
    result = Result(x if out is None else out, beta, blanked, parts[0].backend, gains)
    return _with_counts(result, *(count for each in parts for count in vars(each)["_counts"]))


def _precode(
    plan: "_Plan", backend: str, h: Array, s: Array, slots: int, out: Array | None
) -> Result:
    settings, sizes, shape, working = plan
    if slots > 1:
        shape, working = (*shape[:2], s.shape[2]), slots * working
    given_gpu: list[DeviceArray] = []
    if not (type(h) is type(s) is np.ndarray and (out is None or type(out) is np.ndarray)):
        given_gpu = [array for array in (h, s, out) if on_gpu(array)]
    if out is not None:
        _check_out(out, shape, h, s, bool(given_gpu))
    if not given_gpu and working + 40 * (h.size + s.size + math.prod(shape)) > ALWAYS_FITS:
        copies = sum(array.size for array in (h, s) if not is_ready(array))
        copies += (out is None) * math.prod(shape) + (backend == "numpy") * 4 * h.size
        require_memory(8 * copies + working, "this slot", "precode fewer subcarriers at a time")

    with borrowed(backend, given_gpu) as engine, engine.active():
        h = with_groups(engine, prepared(engine, h), settings.group, shape[2])
        s = prepared(engine, rows_of(s))
        via_gpu = engine.on_device and not given_gpu
        x = engine.empty(shape) if out is None or via_gpu else out
        gains = engine.xp.empty(s.shape[1:], np.float32)
        comm = _counter(settings, s) if settings.own else ALONE
        beta, mask = precode_array(engine, settings, sizes, h, s, x, slots, comm, gains=gains)
        beta = (
            _reciprocal(engine.xp, gains)
            if beta is None
            else spread_beta(engine, beta, mask, settings.group)
        )
        blanks = Blanks()
        blanks.add(mask)
        if via_gpu:
            x, beta, gains = map(engine.download, (x, beta, gains))
            if out is not None:
                out[...] = x
                x = out
    result = Result(x, beta, blanks.count, engine.name, gains)
    if len(sizes) == 1:
        return _with_counts(result)
    if settings.own:
        return _with_counts(result, partial(Traffic, *comm.traffic))
    return _with_counts(result, partial(_counted, settings, sizes, s, slots))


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
    xp, given = module_of(out), (each for each in (h, s) if not isinstance(each, Tiles))
    if any(on_gpu(array) == given_gpu and xp.may_share_memory(out, array) for array in given):
        raise ValueError("out overlaps h or s; pass an array of its own")
