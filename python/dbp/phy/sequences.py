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


def known_points(first: int, count: int) -> Array:
    """QPSK of unit power, from two of those bits each."""
    signs = 1.0 - 2 * known_bits(first, 2 * count)
    return (signs.astype(np.float32) / np.float32(2**0.5)).view(np.complex64)


def user_points(user: int, count: int) -> Array:
    """Of a user's probe, and of its pilot in an adaptive downlink."""
    return known_points(12_000 + 2_503 * user, count)
