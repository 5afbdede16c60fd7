"""An equaliser's settings."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._parameters import P, check_fields, equalizer_named
from .own_function import Method

# The equaliser that needs the same exchange as each precoder
TWINS = {
    "pd-wf": "pd-mmse",
    "fd-wf": "fd-mmse",
    "wf": "mmse",
    "zf": "zf",
    "mrt": "mrc",
    "admm": "fd-mmse",
}


def twin_of(method: Method) -> str:
    """A precoder of the user's own has the whole channel."""
    return "mmse" if callable(method) else TWINS[method]


@dataclass(frozen=True)
class UplinkSettings:
    method: str = P.equalizer.default
    noise_var: float = P.noise_var.default
    symbol_energy: float = P.symbol_energy.default
    group: int = P.group.default
    error_var: float = P.error_var.default
    compression: int = P.compression.default

    def __post_init__(self) -> None:
        equalizer_named(self.method)
        check_fields(self, but="method")

    def kappa(self, users: int) -> float:
        """N0/Es, where the estimate's error adds U·Es·σe² to N0."""
        return self.noise_var / self.symbol_energy + users * self.error_var

    def regulariser(self, users: int) -> float:
        return 0.0 if self.method == "zf" else self.kappa(users)

    def parts(self, sizes: Sequence[int]) -> Sequence[int]:
        """The antennas of each filter."""
        return sizes if self.method == "fd-mmse" else [sum(sizes)]
