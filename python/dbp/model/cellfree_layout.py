"""What holds still in a cell-free network, after the book of Demir, Björnson and Sanguinetti.

There are L access points (APs) of N antennas, and K users. Gains are divided by the noise power, so
the noise is 1 and powers are in mW.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._memory import Array
from .._parameters import check_fields

_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class Layout:
    covariances: Array  # [L,K,N,N], with the gains
    pilots: Array  # [K], each user's
    serves: Array  # bool [L,K]
    user_power_mw: float
    ap_power_mw: float
    tau_c: int
    tau_p: int

    def __post_init__(self) -> None:
        check_fields(self, but="pilots")
        r, pilots, serves = self.covariances, self.pilots, self.serves
        if r.ndim != 4 or r.shape[2] != r.shape[3] or not r.size:
            raise ValueError(f"R has shape {r.shape} but must be [APs,users,antennas,antennas]")
        if (pilots.shape, serves.shape) != (r.shape[1:2], r.shape[:2]):
            raise ValueError(
                f"R is for {len(r)} APs and {r.shape[1]} users, but pilot has shape {pilots.shape} "
                f"and D has {serves.shape}"
            )
        if self.tau_p >= self.tau_c:
            raise ValueError(
                f"tau_p is {self.tau_p}, which leaves none of tau_c's symbols for data"
            )
        if pilots.min() < 0 or pilots.max() >= self.tau_p:
            raise ValueError(
                f"pilot must count from 0 to {self.tau_p - 1}, but it runs from {pilots.min()} to "
                f"{pilots.max()}"
            )
        sizes = abs(r).max((2, 3), keepdims=True)
        if not (np.isfinite(r).all() and (abs(r - _adjoint(r)) <= _ROUNDING * sizes).all()):
            raise ValueError("R must be finite and Hermitian in its last two axes")
        if (np.linalg.eigvalsh(r) < -_ROUNDING * sizes[..., 0]).any():
            raise ValueError("R has a negative eigenvalue, so it is no covariance")
        if (serves & (self.gains == 0)).any() or not serves.any(0).all():
            raise ValueError("D must give each user an AP, and none whose gain to it is 0")

    @property
    def shape(self) -> tuple[int, ...]:
        """K, L and N."""
        return self.covariances.swapaxes(0, 1).shape[:3]

    @property
    def data_share(self) -> float:
        return 1 - self.tau_p / self.tau_c

    @property
    def pilot_gain(self) -> float:
        return (self.user_power_mw * self.tau_p) ** 0.5

    @cached_property
    def gains(self) -> Array:
        """[L,K], of one antenna."""
        return self.covariances.diagonal(0, 2, 3).real.mean(2)

    @cached_property
    def share_a_pilot(self) -> Array:
        return self.pilots[:, None] == self.pilots

    @cached_property
    def neighbours(self) -> Array:
        """bool [K,K]: those whom any of a user's APs serves."""
        return self.serves.T @ self.serves

    @cached_property
    def estimators(self) -> Array:
        """[L,K,N,N]: the MMSE estimate is this times what the AP hears on the user's pilot."""
        r = self.covariances
        heard = self.pilot_gain**2 * sum_over(self.share_a_pilot, r) + np.eye(r.shape[2])
        return self.pilot_gain * _adjoint(np.linalg.solve(heard, r))

    @cached_property
    def errors(self) -> Array:
        """[L,K,N,N]: the covariances of the estimates' errors."""
        return self.covariances - self.pilot_gain * self.estimators @ self.covariances


def sum_over(chosen: Array, matrices: Array) -> Array:
    """For each row of chosen[…,K], the sum of those users' matrices[L,K,N,N] -> [L,rows,N,N]."""
    found = chosen.astype(matrices.dtype) @ matrices.reshape(*matrices.shape[:2], -1)
    return found.reshape(len(matrices), -1, *matrices.shape[2:])


def matrix_power(hermitian: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(hermitian)
    return vectors * values.clip(0)[..., None, :] ** exponent @ _adjoint(vectors)


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)
