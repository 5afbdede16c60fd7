"""How the phase turns from one frame's burst to the next, from a sounding that is sent twice.

A digital mixer that restarts at each burst turns both directions alike, which can be undone. Clocks
that drift apart turn them in opposite senses, and then no calibration holds.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._memory import Array
from ..model.partition import antenna_slices
from .reciprocity import Refusal

_COHERENT = 0.5
_NEGLIGIBLE, _APART = math.radians(1.5), math.radians(15)


def common_turn(first: Array, again: Array, sizes: Sequence[int], split: int) -> float | None:
    """In radians a frame, from what each antenna heard, [K,B,tones]. None if that cannot tell."""
    products = (again * first.conj()).sum((0, 2), complex)
    energies = (abs(again) ** 2 + abs(first) ** 2).sum((0, 2), float) / 2
    turns: list[dict[int, complex]] = [{}, {}]  # by half and cluster
    for cluster, own in enumerate(antenna_slices(sizes)):
        halves = slice(own.start, min(own.stop, split)), slice(max(own.start, split), own.stop)
        for half, part in enumerate(halves):
            if abs(product := products[part].sum()) > _COHERENT * energies[part].sum():
                turns[half][cluster] = product / abs(product)
    if not all(turns):
        return None
    every = np.array([each for half in turns for each in half.values()])
    if abs(np.angle(every[:, None] / every)).max() > _APART:
        raise Refusal(
            f"the clocks of clusters {_suspects(turns)} drift apart from the others'; connect the "
            "10 MHz reference to every radio, and set its clock source to external"
        )
    turn = float(np.angle(every.sum()))
    return turn if abs(turn) > _NEGLIGIBLE else 0.0


def _suspects(turns: list[dict[int, complex]]) -> list[int]:
    """A half that hears a drifting one turns as a whole, so a half that is split says more."""
    turning = [
        [n for n, each in half.items() if abs(np.angle(each)) > _APART / 2] for half in turns
    ]
    split = [own for own, half in zip(turning, turns, strict=True) if 0 < len(own) < len(half)]
    return sorted({each for own in split or turning for each in own})
