"""Counts the subcarriers that were sent as zeros."""

import warnings

import numpy as np

from ..._memory import Array
from ...backends.base import Backend, any_set
from ...backends.matrices import repeated


class Blanks:
    def __init__(self) -> None:
        self.count = 0

    def add(self, mask: Array) -> None:
        count = int(np.count_nonzero(mask)) if any_set(mask) else 0
        if count and not self.count:
            # The text is constant, so that Python shows it once however many blocks meet it.
            warnings.warn(
                "sending zeros on subcarriers whose channel is all zero or whose "
                "input is not finite",
                RuntimeWarning,
                stacklevel=1,
            )
        self.count += count


def per_subcarrier(values: Array, group: int, subcarriers: int) -> Array:
    """Spreads values of groups, on the last axis, over their subcarriers."""
    return values if group == 1 else repeated(values, group)[..., :subcarriers]


def zeroed(backend: Backend, values: Array, mask: Array) -> Array:
    """Finite values[…,N], with 0 on the subcarriers of the mask."""
    return values * backend.upload(~mask) if any_set(mask) else values


def spread_beta(backend: Backend, beta: Array, blanked: Array, group: int) -> Array:
    """β of each subcarrier, 0 where blanked, from that of each group or subcarrier."""
    if len(beta) < len(blanked):
        beta = per_subcarrier(beta, group, len(blanked))
    return zeroed(backend, beta, blanked)
