"""A channel that is given as the gains and delays of its paths."""

from itertools import combinations

import numpy as np

from .._memory import Array
from .ray_tracers import sionna_shared_axes
from .variable import Variable, size_of

_LONGEST_DELAY = 1.0  # second
_COST_OF_LACKING = {"antenna": 0, "slot": 1, "user": 100}


def on_subcarriers(
    gains: Variable, delays: Variable, axes: list[str], spacing: float, count: int
) -> Variable:
    """h[n] = Σ a·exp(-j2π·f_n·τ), with the subcarriers on the paths' axis. NaN is no path."""
    path, shared = axes.index("path"), _shared_axes(gains, delays, axes)
    own = [axis for axis, length in enumerate(delays.shape) if length != 1]
    frequencies = (np.arange(count) - count // 2) * spacing

    def read(index: tuple[slice, ...]) -> Array:
        whole = (*index[:path], slice(None), *index[path + 1 :])
        chosen = {mine: whole[theirs] for mine, theirs in zip(own, shared, strict=True)}
        a = gains.values(whole)
        tau = delays.values(
            tuple(chosen.get(axis, slice(None)) for axis in range(len(delays.shape)))
        )
        tau = tau.astype(float).reshape(
            [n if axis in shared else 1 for axis, n in enumerate(a.shape)]
        )
        a = np.where(np.isnan(a) | ~np.isfinite(tau), 0, a)
        tau = np.where(np.isfinite(tau), tau, 0)
        if (longest := np.where(a != 0, abs(tau), 0).max()) > _LONGEST_DELAY:
            raise ValueError(f"it has a delay of {longest:g}, but delays must be in seconds")
        a, tau = (np.moveaxis(each, path, 0)[..., None] for each in (a, tau))
        turns = -2j * np.pi * frequencies[index[path]]
        h = sum(gain * np.exp(delay * turns) for gain, delay in zip(a, tau, strict=True))
        return np.moveaxis(h, -1, path)

    shape = (*gains.shape[:path], count, *gains.shape[path + 1 :])
    return Variable(shape, np.dtype(complex), read, streams=True)


def _shared_axes(gains: Variable, delays: Variable, axes: list[str]) -> tuple[int, ...]:
    """The gains' axes that the delays have too, apart from those of length 1.

    Delays most often lack the antennas, and then a time axis after the paths.
    """
    path, lengths = axes.index("path"), [length for length in delays.shape if length != 1]
    if path == len(axes) - 2 and (kept := sionna_shared_axes(gains, delays)):
        return tuple(axis for axis in kept if gains.shape[axis] != 1)
    longer = [axis for axis, length in enumerate(gains.shape) if length != 1]

    def cost(kept: tuple[int, ...]) -> float:
        lacking = (axis for axis in longer if axis not in kept)
        return sum(_COST_OF_LACKING[axes[axis]] * (1 + (axis < path)) for axis in lacking)

    fits = [
        kept
        for kept in combinations(longer, len(lengths))
        if [gains.shape[axis] for axis in kept] == lengths and (path in kept or path not in longer)
    ]
    fits.sort(key=cost)
    if delays.is_complex or not fits or (len(fits) > 1 and cost(fits[0]) == cost(fits[1])):
        raise ValueError(
            f"the delays are {size_of(delays.shape)}{' complex' * delays.is_complex} but the gains "
            f"are {size_of(gains.shape)}, as {','.join(axes)}; the delays must be real and have "
            "the gains' axes, with or without the antennas'"
        )
    return fits[0]
