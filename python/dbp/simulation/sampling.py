"""Which of a file's channels each slot of a simulation takes."""

import math
from functools import lru_cache

from .._memory import Array
from .._random import Draw, generator

MOST_STRATA = 10_000
_GOLDEN = (math.sqrt(5) - 1) / 2


def spread(slot: int, slots: int, count: int, seed: int) -> int:
    """For a run of `slots`: whole passes in order, and what is left spread over the whole file."""
    passes, rest = divmod(slots, count)
    if not passes * count <= slot < slots:
        return slot % count
    # Each takes a random place in its own stretch, so that no period of the file is favoured.
    jitter = generator(seed, Draw.SAMPLING, slot).integers(count)
    return int(((slot - passes * count) * count + int(jitter)) // rest)


def stratified(slot: int, count: int, seed: int) -> int:
    """For a sweep, which may end at any slot: each round visits all stretches, in random order."""
    strata = min(count, MOST_STRATA)
    turn, place = divmod(slot, strata)
    stratum = int(_order(strata, seed, turn)[place])
    if strata == count:
        return stratum
    within = (_offsets(strata, seed)[stratum] + turn * _GOLDEN) % 1
    return min(int((stratum + within) * count / strata), count - 1)


@lru_cache(4)
def _order(strata: int, seed: int, turn: int) -> Array:
    return generator(seed, Draw.SAMPLING, turn + 1).permutation(strata)


@lru_cache(4)
def _offsets(strata: int, seed: int) -> Array:
    return generator(seed, Draw.SAMPLING, 0).random(strata)
