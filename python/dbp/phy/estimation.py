"""The least-squares channel estimate from the users' pilots."""

from collections.abc import Sequence

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..backends.comb import Comb, make_comb
from ..model.pilots import Pilots


def comb_of(
    pilots: Pilots, group: int, sizes: Sequence[int], carriers: Sequence[int] | None = None
) -> Comb | None:
    """None if each user has all subcarriers. Without `carriers`, they are evenly spaced."""
    bins = np.arange(pilots.subcarriers) if carriers is None else np.array(carriers, int)
    if bins.shape != (pilots.subcarriers,):
        raise ValueError(
            f"carriers has {bins.size} entries but there are {pilots.subcarriers} subcarriers"
        )
    return make_comb(pilots.spacing, bins, group, sizes) if pilots.spacing > 1 else None


def noise_gain(pilots: Pilots, comb: Comb | None, group: int) -> float:
    """From the noise on the pilots to the error of the estimate."""
    return (comb.noise_gain if comb else 1 / group) / pilots.energy


def noise_of_repeats(backend: Backend, received: Array, repeats: int) -> float:
    """The noise in received[P,B,N], from how the repeats of a symbol differ."""
    repeated = received.reshape(-1, repeats, *received.shape[1:])
    return float(backend.xp.var(repeated, axis=1, ddof=1).mean())


def estimate_channel(
    backend: Backend,
    received: Array,
    combiner: Array,
    group: int,
    out: Array,
    calibration: Array | None = None,
    comb: Comb | None = None,
) -> None:
    """received[P,B,N] -> out[U,B,⌈N/group⌉]. The uplink is Hᵀ, so nothing is conjugated.

    `calibration[B,N]` turns the uplink's estimate into the downlink's.
    """
    direct = group == 1 and comb is None
    full = out if direct else backend.scratch("estimate", (len(combiner), *received.shape[1:]))
    backend.estimate(received, combiner, full)
    if calibration is not None:
        with np.errstate(all="ignore"):
            full *= calibration
    if comb:
        backend.separate_comb(full, comb, out)
    elif group > 1:
        backend.average(full, group, out)
