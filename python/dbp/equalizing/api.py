"""`dbp.equalize`: checks and converts what a user passes, and then equalises it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._memory import Array, require_memory
from .._parameters import P
from ..precoding.arguments import backend_for, numeric, on_gpu, prepared, with_groups
from ..precoding.settings import cluster_sizes, group_count
from .settings import UplinkSettings
from .whole_array import Reception, equalize_array

_kept_settings = lru_cache(64, typed=True)(UplinkSettings)


@dataclass(frozen=True)
class Estimates:
    """What `equalize` returns. A user that is not heard has estimates and an SINR of 0."""

    s: Array  # the users' symbols [K,U,N], unbiased
    sinr: Array  # [U,N], linear: symbol_energy over it is the error's variance
    backend: str  # where it was computed


def equalize(
    h: Array,
    y: Array,
    method: str = P.equalizer.default,
    clusters: int | Sequence[int] = 1,
    noise_var: float = P.noise_var.default,
    symbol_energy: float = P.symbol_energy.default,
    backend: str = P.backend.default,
    *,
    group: int = P.group.default,
    error_var: float = P.error_var.default,
) -> Estimates:
    """Estimates the users' symbols s in one slot of the uplink y = Hᵀs + n.

    h is the downlink's channel [U,B,N] and y is [K,B,N], for U users, B antennas, N subcarriers and
    K symbols of mean energy `symbol_energy`. CuPy arrays stay on their GPU, and so does the result.

    method: mrc, zf, mmse, pd-mmse, which equals mmse, or fd-mmse.
    clusters: a count, or a list of sizes that add up to B.
    noise_var: N0 at each antenna. `error_var`, the variance of h's errors, adds U·Es·error_var.
    backend: auto, native, numpy or cupy.
    group: adjacent subcarriers that share the filter of their mean channel. h may hold the means
        already, as [U,B,⌈N/group⌉].

    Raises ValueError for any bad argument.
    """
    options = method, noise_var, symbol_energy, group, error_var
    try:
        settings = _kept_settings(*options)
    except TypeError:  # an array cannot be a key
        settings = UplinkSettings(*options)
    h, y = numeric("h", h, "users, antennas"), numeric("y", y, "symbols, antennas")
    users, antennas, band = _dimensions(h, y, settings.group)
    sizes = cluster_sizes(antennas, clusters)
    given_gpu = [array for array in (h, y) if on_gpu(array)]
    engine = backend_for(P.backend(backend), given_gpu)
    if not given_gpu:
        entries = 5 * h.size + y.size + (len(y) + (len(sizes) + 4) * users) * users * band
        require_memory(8 * entries, "this slot", "equalize fewer subcarriers at a time")
    with engine.active():
        h, y = with_groups(engine, prepared(engine, h), settings.group, band), prepared(engine, y)
        s, sinr = engine.empty((len(y), users, band)), engine.empty((users, band), np.float32)
        equalize_array(engine, sizes, h, Reception(settings, y, s, sinr))
        if not given_gpu:
            s, sinr = engine.download(s), engine.download(sinr)
    return Estimates(s, sinr, engine.name)


def _dimensions(h: Array, y: Array, group: int) -> tuple[int, int, int]:
    if h.shape[1] != y.shape[1]:
        raise ValueError(
            f"h has {h.shape[1]} antennas but y has {y.shape[1]}; h is [U,B,N], y is [K,B,N]"
        )
    if h.shape[2] not in (y.shape[2], group_count(y.shape[2], group)):
        raise ValueError(f"h has {h.shape[2]} subcarriers but y has {y.shape[2]}")
    P.symbols(len(y))
    return P.users(len(h)), P.antennas(h.shape[1]), y.shape[2]
