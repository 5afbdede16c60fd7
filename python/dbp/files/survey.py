"""What a channel file means for a link: its gains and how well its users can be told apart."""

from functools import partial
from typing import Any

import numpy as np

from ..backends.matrices import factorised
from .usable import Usable

_SAMPLES = 200
_singular_values = partial(np.linalg.svd, compute_uv=False)


def survey(usable: Usable, users: int) -> dict[str, Any]:
    """The antennas and the conditions are from up to 200 draws of `users` users, over the file."""
    file, rng = usable.file, np.random.default_rng(0)
    antennas, users = file.shape[2], max(1, min(users, usable.most_users))
    slots = np.flatnonzero(usable.rows.sum(1) >= users)
    draws = max(1, min(_SAMPLES, int(1e9 / (users**2 * antennas)))) * bool(len(slots))
    chosen = slots[np.linspace(0, len(slots) - 1, draws).astype(int)]
    user_gains = usable.energies[usable.rows] / (antennas * len(usable.subcarriers))
    antenna_gains, conditions = np.zeros(antennas), []
    for slot in chosen:
        rows = rng.choice(np.flatnonzero(usable.rows[slot]), users, replace=False)
        matrix = file.rows(slot, rows, rng.choice(usable.subcarriers)).astype(complex)
        antenna_gains += (abs(matrix) ** 2).sum((0, 2))
        (values,), _ = factorised(np, _singular_values, matrix.reshape(1, users, antennas), 0)
        conditions.append(values[0] / values[-1] if values[-1] > 0 else np.inf)
    conditions.sort()
    return {
        "slots_surveyed": len(np.unique(chosen)),
        **usable.left_out,
        "rms": float(np.sqrt(np.mean(user_gains))) if len(user_gains) else None,
        "user_spread_db": _spread_db(user_gains),
        "antenna_spread_db": _spread_db(antenna_gains),
        "condition_users": users,
        "condition_median": float(conditions[len(conditions) // 2]) if conditions else None,
        "condition_max": float(conditions[-1]) if conditions else None,
    }


def _spread_db(powers: Any) -> float | None:
    if len(powers) == 0 or powers.max() == 0:
        return None
    return float(10 * np.log10(powers.max() / powers.min())) if powers.min() > 0 else np.inf
