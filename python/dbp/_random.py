"""Seeded random numbers that do not depend on who draws which part of them."""

from enum import IntEnum

import numpy as np

from ._memory import Array, aligned_empty
from .bindings import _native


class Draw(IntEnum):
    """What the numbers are for. Each purpose has an endless table of its own."""

    FADING = 0
    LARGE_SCALE = 1
    USERS = 2
    SYMBOLS = 3
    UPLINK_NOISE = 4
    DOWNLINK_NOISE = 5
    CHAINS = 6
    SOUNDING = 7
    OSCILLATORS = 8
    UPLINK_DATA_NOISE = 9
    AGING = 10
    SAMPLING = 11
    IMPAIRMENTS = 12
    RAYS = 13


def fill_gaussian(
    seed: int,
    draw: Draw,
    out: Array,
    column: int,
    *,
    first_row: int = 0,
    variance: float = 1.0,
    base: Array | None = None,
) -> None:
    """out[i,j,n] = base + the table's entry (i, first_row + j, column + n)."""
    key = (seed * 0x9E3779B97F4A7C15 + draw) % (1 << 64)
    _native.gaussian(key, first_row, 1 << 32, column, variance**0.5, base, out)


def gaussian(
    seed: int, draw: Draw, shape: tuple[int, ...], column: int, first_row: int = 0
) -> Array:
    out = aligned_empty(shape)
    fill_gaussian(seed, draw, out, column, first_row=first_row)
    return out


def generator(seed: int, draw: Draw, slot: int) -> np.random.Generator:
    return np.random.default_rng([seed, int(draw), slot])
