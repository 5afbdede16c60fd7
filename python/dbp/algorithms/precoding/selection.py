"""Greedy user selection, as the sum rate's second start where users drown each other out."""

import numpy as np

from ..._memory import Array

_LEAST_NEW_GAIN = 1e-6  # of a user's own, below which a float32 Gram matrix shows only rounding


def chosen_users(gram: Array, noise: Array) -> Array:
    """gram[U,U,G] and noise[G], on the host -> the mask [U,G] of those to serve.

    It keeps adding the user who is least like those so far, and takes the set that gives most under
    zero forcing with equal powers.
    """
    matrix = gram.transpose(2, 0, 1).astype(complex)
    lanes, gains = np.arange(len(matrix)), gram.diagonal().real
    taken, best = np.zeros((2, *gains.shape), bool)
    highest, going = np.zeros(len(matrix)), np.ones(len(matrix), bool)
    for count in range(1, len(gram) + 1):
        left = matrix.diagonal(0, 1, 2).real
        left = np.where(~taken & (left > _LEAST_NEW_GAIN * gains), left, 0)
        user, going = left.argmax(1), going & left.any(1)
        if not going.any():
            break
        _sweep(matrix, user, np.where(going, left[lanes, user], np.inf))
        taken[lanes, user] = True
        losses = np.where(taken & going[:, None], -matrix.diagonal(0, 1, 2).real, np.inf)
        rate = np.log1p(1 / (count * noise[:, None] * losses)).sum(1)
        best[rate > highest], highest = taken[rate > highest], np.maximum(rate, highest)
    return best.T


def _sweep(matrix: Array, user: Array, pivot: Array) -> None:
    """It leaves minus the inverse among the taken users, and the Schur complement for the rest."""
    lanes = np.arange(len(matrix))
    column = matrix[lanes, :, user]
    scaled = column / pivot[:, None]
    matrix -= scaled[:, :, None] * column.conj()[:, None]
    matrix[lanes, :, user], matrix[lanes, user] = scaled, scaled.conj()
    matrix[lanes, user, user] = -1 / pivot
