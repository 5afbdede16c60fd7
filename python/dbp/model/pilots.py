"""Orthogonal uplink pilots, and the least-squares channel estimate from them."""

import math
from collections.abc import Sequence

import numpy as np

from .._memory import Array
from .._parameters import P
from ..backends.base import Backend
from ..backends.comb import Comb, make_comb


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
        self._kind, self._users, self._subcarriers = P.pilots(pilots), users, subcarriers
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
                np.arange(self._subcarriers) % self.spacing == offset[:, None]
            )
        return codes.astype(np.complex64)

    def combiner(self) -> Array:
        """[rows,symbols,N or 1], which gives each user's channel, or each symbol's teeth."""
        codes = self._codes()
        combiner = codes.conj() / (abs(codes) ** 2).sum(0)
        return combiner.swapaxes(0, 1).astype(np.complex64, order="C")

    def comb(
        self, group: int, sizes: Sequence[int], carriers: Sequence[int] | None = None
    ) -> Comb | None:
        """None if each user has all subcarriers. Without `carriers`, they are evenly spaced."""
        bins = np.arange(self._subcarriers) if carriers is None else np.array(carriers, int)
        if bins.shape != (self._subcarriers,):
            raise ValueError(
                f"carriers has {bins.size} entries but there are {self._subcarriers} subcarriers"
            )
        return make_comb(self.spacing, bins, group, sizes) if self.spacing > 1 else None

    def noise_var(self, backend: Backend, received: Array) -> float:
        """The noise in received[P,B,N], from how the repeats of a symbol differ."""
        repeats = received.reshape(-1, self.repeats, *received.shape[1:])
        return float(backend.xp.var(repeats, axis=1, ddof=1).mean())

    def _codes(self) -> Array:
        identity = np.eye(self.rows)
        codes = np.fft.fft(identity) if self._kind == "dft" else identity * math.sqrt(self.spacing)
        return codes.repeat(self.repeats, 0)[:, :, None] * self._sequence


def estimate_channel(
    backend: Backend,
    received: Array,
    combiner: Array,
    group: int,
    out: Array,
    calibration: Array | None = None,
    comb: Comb | None = None,
) -> None:
    """received[P,B,N] -> out[U,B,⌈N/group⌉]. The uplink is Hᵀ, so nothing is conjugated.

    `calibration[B,N]` turns the uplink's estimate into the downlink's.
    """
    direct = group == 1 and comb is None
    full = out if direct else backend.scratch("estimate", (len(combiner), *received.shape[1:]))
    backend.estimate(received, combiner, full)
    if calibration is not None:
        with np.errstate(all="ignore"):
            full *= calibration
    if comb:
        backend.separate_comb(full, comb, out)
    elif group > 1:
        backend.average(full, group, out)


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
