"""Each user's rate log2(1 + SINR) in bit/s/Hz, and its summary over many slots."""

import math
from array import array
from typing import Any

import numpy as np

from .._memory import Array
from ..backends.matrices import squared

QUANTILES = np.linspace(0, 1, 21)
RATE_KEYS = ("sum_rate", "worst_user_rate", "user_sinr_db", "rate_quantiles")
_LEAST_POWER = 1e-300
_KEPT_RATES = 1 << 16
_THINNING = 7  # a prime that the number of a file's slots seldom has as a factor


def rates_of(sinr: Array) -> Array:
    return np.log2(1 + sinr.astype(float))


def exact_rates(responses: Array, level: Array, noise_var: Array | float) -> Array:
    """[U,N], where user u hears responses[v,u] times level[N] of user v's symbol of unit energy."""
    heard, users = squared(responses), np.arange(len(responses))
    wanted = heard[users, users]
    heard[users, users] = 0
    scale = level.astype(float) ** 2
    return rates_of(wanted * scale / (heard.sum(0) * scale + noise_var + _LEAST_POWER))


def measured_rates(s: Array, heard: Array, noise_var: float) -> Array:
    """[U,N], from K > 1 symbols of unit mean energy and what arrives of them.

    A least-squares gain parts what is wanted from the interference. `noise_var` is the noise that
    `heard` does not hold yet. Their mean is true, so single rates near 0 can be negative.
    """
    from scipy.special import digamma

    energy, freedom = squared(s).sum(0).astype(float) + _LEAST_POWER, len(s) - 1
    gain = (heard * s.conj()).sum(0) / energy
    interference = squared(heard - gain.astype(np.complex64) * s).sum(0).astype(float) / freedom
    unwanted = interference + noise_var + _LEAST_POWER
    wanted, doubt = squared(gain), interference / energy
    total = wanted + unwanted
    # From so few symbols, the gain's power comes out too high and each logarithm too low.
    skew = math.log(freedom) - digamma(freedom)
    spread, share = doubt / total, unwanted / total
    bias = (
        spread * share
        # The series' second term. Its factor, for the error of `doubt` itself, is fitted.
        - spread**2 * share * (2 - 3 * share) * (1 + 2.5 / freedom)
        - skew * (interference / total) ** 2
        + skew * (interference / unwanted) ** 2
    )
    return (np.log(total / unwanted) - bias) / math.log(2)


def slot_means(rates: Array, slots: int = 1) -> Array:
    """A user's rate in a slot is the mean over its subcarriers: [U,slots·N] -> [slots,U]."""
    return rates.reshape(len(rates), slots, -1).mean(2, dtype=float).T


class RateTally:
    """The means are over all slots, and the quantiles of a long run over evenly spaced ones."""

    def __init__(self) -> None:
        self._slots, self._worst = 0, 0.0
        self._sums: Array | float = 0.0  # for each user
        self._kept, self._stride = array("d"), 1  # the users' rates, slot after slot

    def add(self, means: Array) -> None:
        """The users' rates in some slots, [slots,U]."""
        slots, users = means.shape
        self._kept.frombytes(means[-self._slots % self._stride :: self._stride].tobytes())
        if len(self._kept) > _KEPT_RATES:
            self._kept = array("d", np.reshape(self._kept, (-1, users))[::_THINNING].tobytes())
            self._stride *= _THINNING
        self._slots += slots
        self._sums += means.sum(0)
        self._worst += means.min(1).sum()

    def summary(self) -> dict[str, Any]:
        """A user's SINR is the steady one that would give its mean rate."""
        if not self._slots:
            return dict.fromkeys(RATE_KEYS)
        means = np.divide(self._sums, self._slots).clip(0)
        with np.errstate(divide="ignore"):
            sinr_db = 10 * np.log10(np.exp2(means) - 1)
        found = (
            means.sum(),
            np.divide(self._worst, self._slots).clip(0),
            sinr_db.round(3),
            np.quantile(self._kept, QUANTILES).clip(0).round(4),
        )
        return {key: value.tolist() for key, value in zip(RATE_KEYS, found, strict=True)}
