"""What the root tells all clusters of an adaptive link's frames, and how they precode for it."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._memory import Array
from ..mac.adaptive.shares import share_of
from ..model.settings import Settings, allocation_refusal

_NO_POWER = 1e-30


class Allotment(NamedTuple):
    """All are bytes. The frames of one call have one precoder, for whoever has a block in any."""

    shares: Array  # [U], as codes
    rates: Array  # [U], of the first frame
    fields: Array  # [frames,size]

    def packed(self) -> Array:
        return np.concatenate([each.ravel() for each in self])

    def like(self, packed: Array) -> "Allotment":
        shares, rates, fields = np.split(packed, [len(self.shares), 2 * len(self.shares)])
        return Allotment(shares, rates, fields.reshape(self.fields.shape))

    def served(self, settings: Settings, present: Array | None) -> tuple[Array, Array, Settings]:
        """The users to precode for, their rows among those `present`, and their settings."""
        shares = self.shares if present is None else self.shares[present]
        rows = np.flatnonzero(shares)
        users = rows if present is None else present[rows]
        return users, rows, _shared_out(settings, shares.tobytes())


def for_users(settings: Settings, rows: Array) -> Settings:
    """The shares of the other users go to these."""
    if isinstance(settings.allocation, str):
        return settings
    if any(shares := [settings.allocation[each] for each in rows]):
        return replace(settings, allocation=shares)
    return replace(settings, allocation="equal", power=_NO_POWER)


@lru_cache(256)
def _shared_out(settings: Settings, codes: bytes) -> Settings:
    """An allocation that the owner has chosen stays, and so does that of a method without any."""
    if not (shares := [share_of(each) for each in codes if each]):
        return settings
    power = max(settings.power * min(sum(shares), 1.0), _NO_POWER)
    if settings.allocated or allocation_refusal(settings.method, "equal", settings.weighted):
        return for_users(replace(settings, power=power), np.flatnonzero([*codes]))
    return replace(settings, power=power, allocation=shares)
