"""`dbp.equalize`: checks and converts what a user passes, and then equalises it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..._memory import Array, Shape, require_memory
from ..._parameters import P
from ...backends.tiles import rows_of
from ...model.partition import cluster_sizes
from ...model.settings import group_count
from ...model.uplink_settings import UplinkSettings
from ..equalizing.stages import Reception
from ..whole_array import equalize_array
from .arguments import borrowed, numeric, on_gpu, prepared, with_groups
from .batches import Batch

_kept_settings = lru_cache(64, typed=True)(UplinkSettings)


@dataclass(frozen=True)
class Estimates:
    """What `equalize` returns. A user that is not heard has estimates and an SINR of 0.

    Attributes:
        s: The users' symbols [K,U,N], unbiased.
        sinr: [U,N], not in dB. The error's variance is symbol_energy over it.
        backend: Where it was computed.
    """

    s: Array
    sinr: Array
    backend: str


def equalize(
    h: ArrayLike,
    y: ArrayLike,
    method: str = P.equalizer.default,
    clusters: int | Sequence[int] = 1,
    noise_var: float = P.noise_var.default,
    symbol_energy: float = P.symbol_energy.default,
    backend: str = P.backend.default,
    *,
    group: int = P.group.default,
    error_var: float = P.error_var.default,
    compression: int = P.compression.default,
) -> Estimates:
    """Estimates the users' symbols s in the uplink y = Hᵀs + n, and each user's SINR.

    CuPy arrays stay on their GPU, and so does the result. A bad argument raises ValueError.

    Args:
        h: The downlink's channel [U,B,N], for U users, B antennas and N subcarriers. It may have
            leading batch axes, or be a plain matrix [U,B]. With a group, it may hold the means.
            It may also come from `resident`.
        y: What the antennas heard, [K,B,N] for K symbols. Leading batch axes broadcast against
            those of h. With a plain matrix, it is [B] or [K,B].
    """
    options = method, noise_var, symbol_energy, group, error_var, compression
    try:
        settings = _kept_settings(*options)
    except TypeError:  # an array cannot be a key
        settings = UplinkSettings(*options)
    h, y = numeric("h", h), numeric("y", y)
    if h.ndim == y.ndim == 3:
        return _equalize(settings, clusters, backend, h, y)
    batch = Batch(h, y, "y", "B")
    _dimensions(*batch.shapes, group)
    parts = [_equalize(settings, clusters, backend, *part[:2]) for part in batch.parts(group)]
    s, sinr = batch.joined([each.s for each in parts]), batch.joined([each.sinr for each in parts])
    return Estimates(s, sinr, parts[0].backend)


def _equalize(
    settings: UplinkSettings, clusters: int | Sequence[int], backend: str, h: Array, y: Array
) -> Estimates:
    users, antennas, band = _dimensions(h.shape, y.shape, settings.group)
    sizes = cluster_sizes(antennas, clusters)
    given_gpu = [array for array in (h, y) if on_gpu(array)]
    if not given_gpu:
        entries = 5 * h.size + y.size + (len(y) + (len(sizes) + 4) * users) * users * band
        require_memory(8 * entries, "this slot", "equalize fewer subcarriers at a time")
    with borrowed(P.backend(backend), given_gpu) as engine, engine.active():
        h = with_groups(engine, prepared(engine, h), settings.group, band)
        y = prepared(engine, rows_of(y))
        s, sinr = engine.empty((len(y), users, band)), engine.empty((users, band), np.float32)
        equalize_array(engine, sizes, h, Reception(settings, y, s, sinr))
        if not given_gpu:
            s, sinr = engine.download(s), engine.download(sinr)
    return Estimates(s, sinr, engine.name)


def _dimensions(h: Shape, y: Shape, group: int) -> tuple[int, int, int]:
    if h[1] != y[1]:
        raise ValueError(f"h has {h[1]} antennas but y has {y[1]}; h is [U,B,N], y is [K,B,N]")
    if h[2] not in (y[2], group_count(y[2], group)):
        raise ValueError(f"h has {h[2]} subcarriers but y has {y[2]}")
    P.symbols(y[0])
    return P.users(h[0]), P.antennas(h[1]), y[2]
