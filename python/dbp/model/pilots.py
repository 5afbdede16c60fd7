"""Orthogonal uplink pilots."""

import math
from collections.abc import Sequence

import numpy as np

from .._memory import Array
from .._parameters import P


class Pilots:
    """`rows` pilot symbols, each sent `repeats` times in a row.

    `sent[p,u]` is what user u sends in symbol p. A `sequence` multiplies it on each subcarrier.
    A comb's user sends on every `spacing`th subcarrier, with the power of all of them.
    """

    def __init__(
        self,
        users: int,
        subcarriers: int,
        pilots: str = P.pilots.default,
        repeats: int = P.repeats.default,
        sequence: Sequence[complex] | None = None,
        comb_symbols: int = P.comb_symbols.default,
    ) -> None:
        self._kind, self._users, self.subcarriers = P.pilots(pilots), users, subcarriers
        self.repeats, self._sequence = P.repeats(repeats), _checked(sequence, subcarriers)
        self.spacing = 1
        if pilots == "comb":
            self.spacing = math.ceil(users / P.comb_symbols(comb_symbols))
        elif P.comb_symbols(comb_symbols) != 1:
            raise ValueError(f"comb_symbols is {comb_symbols} but pilots is {pilots}, not comb")
        if self.spacing > subcarriers:
            raise ValueError(
                f"a comb symbol would hold {self.spacing} users but has {subcarriers} subcarriers; "
                f"set comb_symbols to {math.ceil(users / subcarriers)} or more"
            )
        self.rows = math.ceil(users / self.spacing)
        self.symbols = self.rows * self.repeats
        # By how much a row's channel stands out of the noise, beyond one plain pilot
        self.energy = self.repeats * (users if pilots == "dft" else self.spacing)

    def sent(self) -> Array:
        """[symbols,U,N or 1]."""
        codes = self._codes()
        if self.spacing > 1:
            symbol, offset = np.divmod(np.arange(self._users), self.spacing)
            codes = codes[:, symbol] * (
                np.arange(self.subcarriers) % self.spacing == offset[:, None]
            )
        return codes.astype(np.complex64)

    def combiner(self) -> Array:
        """[rows,symbols,N or 1], which gives each user's channel, or each symbol's teeth."""
        codes = self._codes()
        combiner = codes.conj() / (abs(codes) ** 2).sum(0)
        return combiner.swapaxes(0, 1).astype(np.complex64, order="C")

    def _codes(self) -> Array:
        identity = np.eye(self.rows)
        codes = np.fft.fft(identity) if self._kind == "dft" else identity * math.sqrt(self.spacing)
        return codes.repeat(self.repeats, 0)[:, :, None] * self._sequence


def _checked(sequence: Sequence[complex] | None, subcarriers: int) -> Array:
    if sequence is None:
        return np.ones(1)
    values = np.asarray(sequence, complex)
    if values.shape != (subcarriers,):
        raise ValueError(
            f"sequence has shape {values.shape} but there are {subcarriers} subcarriers"
        )
    if not (np.isfinite(values) & (values != 0)).all():
        raise ValueError("sequence must be finite and not zero on any used subcarrier")
    return values
