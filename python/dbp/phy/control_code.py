"""The control field's code, which fills one symbol with QPSK at as low a rate as that allows."""

import numpy as np

from .._memory import Array
from . import ldpc
from .sequences import known_bits

_FIRST_BIT = 26_000  # of the scrambling
_SOFT_UNIT, _SUREST, _FILLER = 4, 40, 127  # as in lib/ldpc.h
_ITERATIONS = 20


class ControlCode:
    def __init__(self, bits: int, subcarriers: int) -> None:
        self._bits = bits
        self._code, places = ldpc.matched(ldpc.segments_of(bits, 2), subcarriers, 2)
        self._places, self._info = places.ravel(), ldpc.info_bits(ldpc.segments_of(bits, 2))
        self._signs = (1 - 2.0 * known_bits(_FIRST_BIT, 2 * subcarriers)).astype(np.float32)

    def encode(self, field: bytes) -> Array:
        """[N], of unit power."""
        word = np.zeros(self._code.length, np.uint8)
        word[: self._bits] = np.unpackbits(np.frombuffer(field, np.uint8), count=self._bits)
        self._code.encode(word)
        parts = np.where(word[self._places], -self._signs, self._signs)
        return (parts * np.float32(0.5**0.5)).view(np.complex64)

    def decode(self, matched: Array) -> bytes | None:
        """`matched` is the symbol times its channel's conjugate, over the noise."""
        parts = matched.astype(np.complex64).view(np.float32) * self._signs
        sums = np.bincount(self._places, parts, self._code.length) * (_SOFT_UNIT * 8**0.5)
        if not np.isfinite(sums).all():
            return None
        soft = sums.round().clip(-_SUREST, _SUREST).astype(np.int8)
        soft[self._bits : self._info] = _FILLER
        found = self._code.decode(soft, _ITERATIONS, bits := np.empty(self._info, np.uint8))
        return np.packbits(bits[: self._bits]).tobytes() if found else None
