"""What a channel file means for a link: its gains and how well its users can be told apart."""

from functools import partial
from typing import Any

import numpy as np

from .._memory import Array
from ..backends.matrices import factorised
from .channel_file import ChannelFile

_SAMPLES = 200
_singular_values = partial(np.linalg.svd, compute_uv=False)


def complete_users(slot: Array) -> Array:
    """The rows of a slot [U,B,N] that are not NaN padding."""
    return np.flatnonzero(np.isfinite(slot).all((1, 2)))


def survey(file: ChannelFile, users: int) -> dict[str, Any]:
    """From up to 200 slots spread over the file, and 200 draws of `users` users."""
    slots, held, antennas, subcarriers = file.shape
    rng = np.random.default_rng(0)
    chosen = np.unique(np.linspace(0, slots - 1, _SAMPLES).astype(int))
    users = min(users, held)
    draws = max(1, min(_SAMPLES, int(1e9 / (users**2 * antennas))) // len(chosen))
    user_gains: list[float] = []
    antenna_gains, conditions, padding = np.zeros(antennas), [], 0
    for index in chosen:
        slot = file.slot(int(index))
        complete = complete_users(slot)
        padding += held - len(complete)
        power = abs(slot[complete].astype(complex)) ** 2
        user_gains.extend(power.mean((1, 2)) if len(complete) else ())
        antenna_gains += power.mean(2).sum(0)
        for _ in range(draws if len(complete) >= users else 0):
            rows = rng.choice(complete, users, replace=False)
            matrix = slot[rows, :, rng.integers(subcarriers)].reshape(1, users, antennas)
            (values,), _ = factorised(np, _singular_values, matrix.astype(complex), 0)
            conditions.append(values[0] / values[-1] if values[-1] > 0 else np.inf)
    conditions.sort()
    return {
        "slots_surveyed": len(chosen),
        "padding_rows": padding,
        "rms": float(np.sqrt(np.mean(user_gains))) if user_gains else None,
        "user_spread_db": _spread_db(user_gains),
        "antenna_spread_db": _spread_db(antenna_gains),
        "condition_users": users,
        "condition_median": float(conditions[len(conditions) // 2]) if conditions else None,
        "condition_max": float(conditions[-1]) if conditions else None,
    }


def _spread_db(powers: Any) -> float | None:
    if len(powers) == 0 or max(powers) == 0:
        return None
    return float(10 * np.log10(max(powers) / min(powers))) if min(powers) > 0 else np.inf
