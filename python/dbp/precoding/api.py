"""`dbp.precode`: checks and converts what a user passes, and then precodes it."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._memory import Array, DeviceArray, require_memory
from .._parameters import P
from ..backends.base import Backend
from ..backends.choice import make_backend
from .blanks import Blanks
from .settings import Settings, cluster_sizes, group_count
from .whole_array import precode_array, working_bytes

_this_thread = threading.local()


@dataclass(frozen=True)
class Result:
    """What `precode` returns."""

    x: Array  # antenna samples [K,B,N]
    beta: Array | None  # [N]: users multiply what they receive by it. None for fd-wf and admm
    blanked: int  # subcarriers sent as zeros, for an all-zero channel or input that is not finite
    backend: str  # where it was computed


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
    settings = Settings(
        method=method,
        noise_var=noise_var,
        power=power,
        symbol_energy=symbol_energy,
        tau=tau,
        iterations=iterations,
        delta=delta,
        gamma=gamma,
        weighting=weighting,
        group=group,
        shares=shares,
        cluster_limit=cluster_limit,
        antenna_limit=antenna_limit,
        error_var=error_var,
    )
    h, s = _numeric("h", h, "users, antennas"), _numeric("s", s, "symbols, users")
    shape = _output_shape(h, s, settings.group)
    sizes = cluster_sizes(shape[1], clusters)
    on_gpu: list[DeviceArray] = [array for array in (h, s, out) if _on_gpu(array)]
    engine = _backend(P.backend(backend), on_gpu)
    _check_out(out, shape, h, s, bool(on_gpu))
    if not on_gpu:
        copies = sum(array.size for array in (h, s) if not _ready(array))
        copies += (out is None) * math.prod(shape) + (engine.name == "numpy") * 4 * h.size
        needed = 8 * copies + working_bytes(settings, sizes, len(h), len(s), shape[2])
        require_memory(needed, "this slot", "precode fewer subcarriers at a time")

    with engine.active():
        h, s = _prepared(engine, h), _prepared(engine, s)
        if h.shape[2] != (groups := group_count(shape[2], settings.group)):
            h, full = engine.scratch("means", (*h.shape[:2], groups)), h
            engine.average(full, settings.group, h)
        via_gpu = engine.on_device and not on_gpu
        x = engine.empty(shape) if out is None or via_gpu else out
        beta, mask = precode_array(engine, settings, sizes, h, s, x)
        blanks = Blanks()
        blanks.add(mask)
        if via_gpu:
            x, beta = engine.download(x), None if beta is None else engine.download(beta)
            if out is not None:
                out[...] = x
                x = out
    return Result(x, beta, blanks.count, engine.name)


def _on_gpu(array: Any) -> bool:
    return hasattr(array, "__cuda_array_interface__") and hasattr(array, "get")


def _numeric(name: str, value: Any, axes: str) -> Array:
    array = value if _on_gpu(value) else np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} holds {array.dtype} but must hold numbers")
    if array.ndim != 3 or array.size == 0:
        raise ValueError(
            f"{name} has shape {array.shape} but must be [{axes}, subcarriers], none of them 0"
        )
    return array


def _output_shape(h: Array, s: Array, group: int) -> tuple[int, int, int]:
    if len(h) != s.shape[1]:
        raise ValueError(f"h has {len(h)} users but s has {s.shape[1]}; h is [U,B,N], s is [K,U,N]")
    if h.shape[2] not in (s.shape[2], group_count(s.shape[2], group)):
        raise ValueError(f"h has {h.shape[2]} subcarriers but s has {s.shape[2]}")
    P.users(len(h))
    return P.symbols(len(s)), P.antennas(h.shape[1]), s.shape[2]


def _check_out(out: Any, shape: tuple[int, ...], h: Array, s: Array, on_gpu: bool) -> None:
    if out is None:
        return
    if not (_on_gpu(out) if on_gpu else isinstance(out, np.ndarray)):
        raise ValueError(f"out must be a {'CuPy' if on_gpu else 'NumPy'} array, as the input is")
    if out.shape != shape or out.dtype != np.complex64:
        raise ValueError(f"out is {out.dtype} {out.shape} but must be complex64 {shape}")
    if not (_ready(out) and (on_gpu or out.flags.writeable)):
        raise ValueError("out must be C-contiguous, aligned and writable")
    if on_gpu:
        import cupy as xp
    else:
        xp = np
    if any(_on_gpu(array) == on_gpu and xp.may_share_memory(out, array) for array in (h, s)):
        raise ValueError("out overlaps h or s; pass an array of its own")


def _ready(array: Array) -> bool:
    flags = array.flags
    return bool(array.dtype == np.complex64 and flags.c_contiguous and getattr(flags, "aligned", 1))


def _prepared(engine: Backend, array: Array) -> Array:
    if not _ready(array):
        with np.errstate(over="ignore"):
            array = array.astype(np.complex64, order="C")
    return array if _on_gpu(array) else engine.upload(array)


def _backend(name: str, on_gpu: list[DeviceArray]) -> Backend:
    """Each thread keeps its backends, and with them their working memory."""
    devices = {array.device.id for array in on_gpu}
    if len(devices) > 1:
        raise ValueError(f"the arrays are on GPUs {sorted(devices)} but must share one")
    if on_gpu and name not in ("auto", "cupy"):
        raise ValueError(f"the arrays are on a GPU but backend is {name}; pass array.get()")
    key = f"cupy:{min(devices)}" if on_gpu else name
    kept = vars(_this_thread)
    if key not in kept:
        kept[key] = make_backend("cupy", min(devices)) if on_gpu else make_backend(name)
    backend: Backend = kept[key]
    return backend
