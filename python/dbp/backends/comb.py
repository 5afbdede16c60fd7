"""Comb pilots: from symbols in which the users' subcarriers interleave to each user's channel.

A user's subcarriers are its teeth. A timing error turns the phase from tooth to tooth, and a plain
mean would cancel the teeth against each other. So each tooth is first turned to the group's centre,
by the slope that the cluster sees for that user. This is the array code and the reference.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._memory import Array


class Comb(NamedTuple):
    """User u has the subcarriers u mod S, u mod S + S, ... of symbol u // S.

    Each of G groups takes T teeth of each of the S offsets. Few of those taps differ in their
    distance and weight, so they are listed by kind.
    """

    sizes: tuple[int, ...]  # of the clusters
    paired: Array  # float32 [N]: 1 where the next tooth is exactly S bins higher
    teeth: Array  # int32 [S,G,T]
    kinds: Array  # int32 [S,G,T]
    offsets: Array  # int32, for each kind
    distances: Array  # float32, for each kind: in bins, from the tooth up to the group's centre
    weights: Array  # float32, for each kind

    @property
    def noise_gain(self) -> float:
        return float((self.weights[self.kinds] ** 2).sum(2).mean())


def make_comb(spacing: int, carriers: Array, group: int, sizes: Sequence[int]) -> Comb:
    """Weights fall linearly with the distance, which between two teeth is linear interpolation."""
    firsts = np.arange(0, len(carriers), group)
    centres = np.add.reduceat(carriers, firsts) / np.diff(firsts, append=len(carriers))
    reach = (max(group, spacing) + spacing) / 2
    taps = np.arange(math.ceil(2 * reach / spacing))
    teeth, rows = [], []
    for offset in range(spacing):
        own = offset + spacing * np.argsort(carriers[offset::spacing])
        places = np.searchsorted(carriers[own], centres - reach, "right")[:, None] + taps
        teeth.append(own[np.minimum(places, len(own) - 1)])
        distances = centres[:, None] - carriers[teeth[-1]]
        weights = np.maximum(reach - abs(distances), 0) * (places < len(own))
        weights[~weights.any(1), 0] = 1  # no tooth is near, so the next one serves
        weights /= weights.sum(1, keepdims=True)
        rows.append(np.stack([np.full(weights.shape, offset), distances, weights], 2))
    table, kinds = np.unique(np.reshape(rows, (-1, 3)), axis=0, return_inverse=True)
    paired = np.pad(carriers[spacing:] - carriers[:-spacing] == spacing, (0, spacing))
    return Comb(
        tuple(sizes),
        paired.astype(np.float32),
        np.array(teeth, np.int32),
        kinds.astype(np.int32).reshape(np.shape(teeth)),
        table[:, 0].astype(np.int32),
        table[:, 1].astype(np.float32),
        table[:, 2].astype(np.float32),
    )


def separate(rows: Array, comb: Comb, out: Array) -> None:
    first = 0
    paired, teeth, kinds, offsets, distances, weights = comb[1:]
    spacing, band = len(teeth), len(paired)
    rows = rows.reshape(*rows.shape[:2], -1, band)
    for size in comb.sizes:
        own, frames = rows[:, first : first + size], rows.shape[2]
        steps = np.zeros((len(rows), frames, -(-band // spacing) * spacing), np.complex64)
        with np.errstate(all="ignore"):
            products = own[..., spacing:] * own[..., :-spacing].conj()
            steps[..., : band - spacing] = products.sum(1) * paired[:-spacing]
            turns = np.angle(steps.reshape(len(rows), frames, -1, spacing).sum(2))
            # Signals are seldom early, so delays get three quarters of the circle.
            turns = np.where(np.isfinite(turns), turns - 2 * np.pi * (turns > np.pi / 2), 0)
            factors = weights * np.exp(1j * turns[..., offsets] * distances / spacing)
            found = (own[..., teeth] * factors[:, None][..., kinds]).sum(5)
        by_user = found.transpose(0, 3, 1, 2, 4).reshape(-1, size, out.shape[2])
        out[:, first : first + size] = by_user[: len(out)]
        first += size
