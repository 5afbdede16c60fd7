"""A precoder's settings, and the clusters that it works on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from .._parameters import P, check_fields
from .own_function import Method, named_precoder

_SEARCHED = ("sum-rate", "max-min")


class Filter(NamedTuple):
    """One Wiener filter over adjacent antennas."""

    antennas: int
    kappa: float
    gain: float  # sqrt(power / symbol energy)


def group_count(subcarriers: int, group: int) -> int:
    return -(-subcarriers // group)


def triangle(users: int) -> int:
    return users * (users + 1) // 2


def allocation_refusal(method: Any, allocation: Any, weighted: bool = False) -> str | None:
    """Why that method cannot share out the power in that way, if it cannot."""
    start = f"allocation is {allocation}, but {method}"
    if allocation == "mse" or method in ("pd-wf", "wf"):
        return None
    if method not in ("fd-wf", "zf"):
        return f"{start} is no Wiener filter whose columns could be scaled; use pd-wf"
    if allocation in _SEARCHED:
        reason = (
            "never sees the whole array's Gram matrix, which that needs"
            if method == "fd-wf"
            else "must keep its nulls, which that gives up"
        )
        return f"{start} {reason}; use pd-wf, or the allocation equal or a list of shares"
    return f"{start} with weighting sets the users' powers by their gains" if weighted else None


@dataclass(frozen=True)
class Settings:
    method: Method = P.method.default
    noise_var: float = P.noise_var.default
    power: float = P.power.default
    symbol_energy: float = P.symbol_energy.default
    tau: float | None = P.tau.default
    iterations: int = P.iterations.default
    delta: float = P.delta.default
    gamma: float = P.gamma.default
    weighting: str | None = P.weighting.default
    group: int = P.group.default
    shares: str | Sequence[float] = P.shares.default
    cluster_limit: float | None = P.cluster_limit.default
    antenna_limit: float | None = P.antenna_limit.default
    error_var: float = P.error_var.default
    allocation: str | Sequence[float] = P.allocation.default
    compression: int = P.compression.default

    def __post_init__(self) -> None:
        if self.weighting is None:
            object.__setattr__(self, "weighting", "none")
        object.__setattr__(self, "method", named_precoder(self.method))
        check_fields(self, but="method")
        if self.method != "fd-wf" and (self.weighted or self.shares != "equal"):
            raise ValueError(f"weighting and shares belong to fd-wf, but method is {self.method}")
        if self.shares == "gains" and not self.weighted:
            raise ValueError("shares is gains, which needs the exchange of weighting gain-share")
        if refusal := allocation_refusal(self.method, self.allocation, self.weighted):
            raise ValueError(refusal)
        if not isinstance(self.allocation, str) and not any(self.allocation):
            raise ValueError("allocation gives every user a share of 0")

    @cached_property
    def own(self) -> bool:
        """The method is a function of the user's."""
        return callable(self.method)

    @cached_property
    def allocated(self) -> bool:
        return self.allocation != "mse"

    @cached_property
    def searched(self) -> bool:
        """The allocation is found by iterating on the whole array's Gram matrix."""
        return self.allocation in _SEARCHED

    def user_shares(self, users: int) -> list[float]:
        parts = [1.0] * users if isinstance(self.allocation, str) else self.allocation
        if len(parts) != users:
            raise ValueError(f"allocation has {len(parts)} shares but there are {users} users")
        total = sum(parts)
        return [part / total for part in parts]

    def check_fit(self, users: int, sizes: Sequence[int]) -> None:
        """So that lists of the wrong length fail at once, and not in the first slot."""
        self.user_shares(users)
        self.power_shares(sizes)

    @cached_property
    def weighted(self) -> bool:
        return self.weighting != "none"

    @cached_property
    def limited(self) -> bool:
        return self.cluster_limit is not None or self.antenna_limit is not None

    @property
    def exchanges(self) -> int:
        """How often the clusters wait for each other's sums between the pilots and the data."""
        if self.method == "admm":
            return self.iterations + self.limited
        return (self.weighted if self.method == "fd-wf" else 1) + self.limited

    @property
    def gain(self) -> float:
        return math.sqrt(self.power / self.symbol_energy)

    def kappa(self, users: int) -> float:
        """U·N0/ρ², where the estimate's error adds ρ²σe² to N0."""
        return (
            0.0 if self.method == "zf" else users * (self.noise_var / self.power + self.error_var)
        )

    def power_shares(self, sizes: Sequence[int]) -> list[float]:
        """Shares by gains change from slot to slot, and count as equal here."""
        named = sizes if self.shares == "size" else [1] * len(sizes)
        parts = named if isinstance(self.shares, str) else self.shares
        if len(parts) != len(sizes):
            raise ValueError(f"shares has {len(parts)} entries but there are {len(sizes)} clusters")
        total = sum(parts)
        return [part / total for part in parts]

    def filters(self, users: int, sizes: Sequence[int]) -> list[Filter]:
        """One Wiener filter for each FD cluster, or else one for the whole array."""
        if (key := (users, *sizes)) not in self._made:
            self._made[key] = self._make_filters(users, sizes)
        return self._made[key]

    @cached_property
    def _made(self) -> dict[tuple[int, ...], list[Filter]]:
        return {}

    def _make_filters(self, users: int, sizes: Sequence[int]) -> list[Filter]:
        kappa = self.kappa(users)
        if self.method != "fd-wf":
            return [Filter(sum(sizes), kappa, self.gain)]
        # A cluster whose share follows its gains starts from the whole power, and scales down.
        whole = self.shares == "gains"
        return [
            Filter(
                size,
                (self.tau or share) * kappa / share,
                self.gain * math.sqrt(1 if whole else share),
            )
            for size, share in zip(sizes, self.power_shares(sizes), strict=True)
        ]
