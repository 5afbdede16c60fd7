"""Channels that break the printed formulas in float32. Each is [U,B,N], for two equal clusters."""

import numpy as np

from .reference import gaussian

USERS, ANTENNAS, SUBCARRIERS = 8, 32, 19


def _changed(index, value):
    h = gaussian(3, USERS, ANTENNAS, SUBCARRIERS)
    h[index] = value(h)
    return h


def with_condition(condition, size=USERS, subcarriers=SUBCARRIERS):
    left, _, right = np.linalg.svd(gaussian(4, subcarriers, size, size).astype(complex))
    h = left * np.geomspace(1, 1 / condition, size) @ right
    return h.transpose(1, 2, 0).astype(np.complex64)


HARD = {
    "twins": _changed(1, lambda h: h[0]),
    "near twins": _changed(1, lambda h: h[0] + 1e-3 * h[1]),
    "absent user": _changed(2, lambda h: 0),
    "60 dB apart": _changed(3, lambda h: 1e-3 * h[3]),
    "dead antenna": _changed(np.s_[:, 5], lambda h: 0),
    "dead cluster": _changed(np.s_[:, ANTENNAS // 2 :], lambda h: 0),
    "rank one": gaussian(5, USERS, 1, SUBCARRIERS) * gaussian(6, 1, ANTENNAS, SUBCARRIERS),
    "more users than antennas": gaussian(7, USERS, 6, SUBCARRIERS),
    "condition 45,000": with_condition(45_000),
}
