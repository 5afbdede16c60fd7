"""`dbp.resident`: a channel that is prepared once, for many calls."""

from typing import Any

from numpy.typing import ArrayLike

from ..._memory import require_memory
from ..._parameters import P
from ...backends.tiles import Tiles
from .arguments import borrowed, numeric, on_gpu, prepared


def resident(h: ArrayLike, backend: str = P.backend.default) -> Any:
    """Puts a channel where, and in the layout in which, the backend's kernels read it.

    `precode` and `equalize` take the result in place of h, and then need not pack or upload it in
    each call. It is a copy. On a GPU it is a CuPy array, and otherwise `numpy.asarray` gives the
    channel back.

    Args:
        h: The channel [U,B,N], for U users, B antennas and N subcarriers.
    """
    h = numeric("h", h)
    if h.ndim != 3:
        raise ValueError(f"h has shape {h.shape} but must be [U,B,N]")
    with borrowed(P.backend(backend), [h] * on_gpu(h)) as engine, engine.active():
        if not engine.on_device:
            require_memory(24 * h.size, "this channel", "pass fewer subcarriers at a time")
        rows = prepared(engine, h)
        return Tiles.of(rows[...]) if engine.reads_tiles else rows.copy()
