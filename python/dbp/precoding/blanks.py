"""Counts the subcarriers that were sent as zeros."""

import warnings

import numpy as np

from .._memory import Array
from ..backends.matrices import repeated


class Blanks:
    def __init__(self) -> None:
        self.count = 0

    def add(self, mask: Array) -> None:
        count = int(np.count_nonzero(mask) if isinstance(mask, np.ndarray) else mask.sum())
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
