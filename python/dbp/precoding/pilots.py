"""Orthogonal uplink pilots, and the least-squares channel estimate from them."""

from collections.abc import Sequence

import numpy as np

from .._memory import Array
from .._parameters import P
from ..backends.base import Backend


class Pilots:
    """U pilot symbols, each sent `repeats` times in a row.

    `sent[p,u]` is what user u sends in symbol p. A `sequence` multiplies it on each subcarrier.
    """

    def __init__(
        self,
        users: int,
        subcarriers: int,
        pilots: str = P.pilots.default,
        repeats: int = P.repeats.default,
        sequence: Sequence[complex] | None = None,
    ) -> None:
        self.repeats = P.repeats(repeats)
        identity = np.eye(users)
        codes = np.fft.fft(identity) if P.pilots(pilots) == "dft" else identity
        sent = codes.repeat(self.repeats, 0)[:, :, None] * _checked(sequence, subcarriers)
        combiner = sent.conj() / (abs(sent) ** 2).sum(0)
        self.sent = sent.astype(np.complex64)
        self.combiner = combiner.swapaxes(0, 1).astype(np.complex64, order="C")
        # The estimate's error variance for noise of variance 1
        self.noise_gain = float((abs(combiner) ** 2).sum(0).mean())

    def noise_var(self, backend: Backend, received: Array) -> float:
        """The noise in received[P,B,N], from how the repeats of a symbol differ."""
        repeats = received.reshape(-1, self.repeats, *received.shape[1:])
        return float(backend.xp.var(repeats, axis=1, ddof=1).mean())


def estimate_channel(
    backend: Backend,
    received: Array,
    combiner: Array,
    group: int,
    out: Array,
    calibration: Array | None = None,
) -> None:
    """received[P,B,N] -> out[U,B,⌈N/group⌉]. The uplink is Hᵀ, so nothing is conjugated.

    `calibration[B,N]` turns the uplink's estimate into the downlink's.
    """
    full = out if group == 1 else backend.scratch("estimate", (len(out), *received.shape[1:]))
    backend.estimate(received, combiner, full)
    if calibration is not None:
        with np.errstate(all="ignore"):
            full *= calibration
    if group > 1:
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
