"""The pseudo-random bits that both ends of the air know."""

from functools import cache

import numpy as np

from .._memory import Array

PERIOD = 2**15 - 1


@cache
def _one_period() -> Array:
    bits = [1] * 15
    while len(bits) < PERIOD:
        bits.append(bits[-14] ^ bits[-15])
    return np.array(bits, np.uint8)


def known_bits(first: int, count: int) -> Array:
    """p[first], p[first + 1], ... of p[n] = p[n - 14] xor p[n - 15], which starts with 15 ones."""
    return _one_period().take(np.arange(first, first + count), mode="wrap")
