"""Maximum-ratio transmission, x = Hᴴs/β."""

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...model.settings import Settings
from .blanks import per_subcarrier, zeroed


def channel_energy(backend: Backend, h: Array) -> Array:
    """‖H‖²_F of each subcarrier: the one number that clusters must sum."""
    return backend.energy(h).sum(0)


def normalise(backend: Backend, values: Array, energy: Array, target: float, out: Array) -> Array:
    """Scales by sqrt(target/energy). Returns that factor, which is 0 where zeros are sent."""
    xp = backend.xp
    usable = xp.isfinite(energy) & (energy > 0)
    factors = xp.sqrt(target / xp.where(usable, energy, np.inf))
    return zeroed(backend, factors, backend.scale(values, factors, out))


def precode(
    backend: Backend,
    h: Array,
    s: Array,
    energy: Array,
    settings: Settings,
    out: Array,
    gains: Array | None = None,
) -> tuple[Array, Array]:
    """`energy` is the whole array's. Returns β[N] and the mask of blanked subcarriers."""
    z = backend.scratch("whitened", s.shape)
    energy = per_subcarrier(energy, settings.group, s.shape[2])
    factors = normalise(backend, s, energy, settings.gain**2, z)
    blanked = backend.matched_filter(h, z, out, group=settings.group, guard=True)
    blanked |= backend.mask(factors == 0)
    if gains is not None:
        with np.errstate(all="ignore"):
            gains[...] = per_subcarrier(backend.energy(h), settings.group, s.shape[2]) * factors
    return (1 / backend.xp.where(factors == 0, np.inf, factors)).astype(np.float32), blanked
