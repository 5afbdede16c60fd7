"""The compressed link's formats. Sums are packed where they lie, and symbols on the host."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .._memory import Array
from ..backends.base import Backend
from ..bindings import _native
from ..model.constellation import Labelling
from .quantizing import BLOCK

_GRAM_BITS, _ESTIMATE_BITS = 16, 9  # of compression=True


def _floats(values: Array) -> Array:
    return values.reshape(-1).view(np.float32)


class Packing(ABC):
    """Of one message, which has `size` bytes, and is packed anew at each of the chain's `hops`."""

    size: int
    shape: tuple[int, ...]
    dtype: type

    def __init__(self, backend: Backend, hops: int) -> None:
        self.backend, self.hops = backend, hops

    @abstractmethod
    def pack(self, values: Array) -> Array: ...

    @abstractmethod
    def add(self, packed: Array, total: Array) -> None: ...

    def unpack(self, packed: Array) -> Array:
        values = self.backend.xp.zeros(self.shape, self.dtype)
        self.add(packed, values)
        return values


class GramPacking(Packing):
    """The diagonal in float32, and the users' correlations in fixed point."""

    def __init__(self, backend: Backend, hops: int, compression: int, h: Array) -> None:
        super().__init__(backend, hops)
        users, _, groups = h.shape
        bits = _GRAM_BITS if compression is True else compression
        self._format, pairs = (users, groups, bits), users * (users - 1) // 2
        self.size = 4 * users * groups + pairs * _native.plane_bytes(2 * groups, bits)
        self.shape, self.dtype = (users + pairs, groups), np.complex64
        # The rounding errors form a matrix whose norm is about 2√U times an entry's deviation.
        # An earlier hop's count less, since its diagonal is only a part of the whole.
        deviation = math.sqrt((1 + hops / 3) / 6) / (2 ** (bits - 1) - 1)
        self.loading = 2.5 * math.sqrt(users) * deviation
        self.noise = users * deviation**2  # over Es, and more where users are alike

    def pack(self, values: Array) -> Array:
        return self.backend.codec.pack_grams(*self._format, _floats(values))

    def add(self, packed: Array, total: Array) -> None:
        self.backend.codec.add_grams(*self._format, packed, _floats(total))


class EstimatePacking(Packing):
    """Estimates [K,U,N] in block floating point. If `weighted`, float32 SINRs [U,N] follow them."""

    def __init__(
        self,
        backend: Backend,
        hops: int,
        compression: int,
        shape: tuple[int, ...],
        symbol_energy: float,
        weighted: bool,
    ) -> None:
        super().__init__(backend, hops)
        symbols, users, band = shape
        bits = _ESTIMATE_BITS if compression is True else compression
        self._format = symbols * users, 2 * band, bits, math.sqrt(symbol_energy)
        row = -(-2 * band // BLOCK) + _native.plane_bytes(2 * band, bits)
        self._count, self._bytes = 2 * math.prod(shape), symbols * users * row
        self.size = self._bytes + 4 * users * band * weighted
        self.shape, self.dtype = (self._count + users * band * weighted,), np.float32
        # Over Es. A block's peak is about a symbol's size, times the share of the sum so far.
        shares = sum((hop / (hops + 1)) ** 2 for hop in range(1, hops + 1))
        self.noise = shares / 3 / (2 ** (bits - 1) - 1) ** 2

    def pack(self, values: Array) -> Array:
        packed = self.backend.codec.pack_blocks(*self._format, _floats(values)[: self._count])
        rest = _floats(values)[self._count :]
        return self.backend.xp.concatenate([packed, rest.view(np.uint8)]) if len(rest) else packed

    def add(self, packed: Array, total: Array) -> None:
        estimates, sinr = _floats(total)[: self._count], _floats(total)[self._count :]
        self.backend.codec.add_blocks(*self._format, packed[: self._bytes], estimates)
        if len(sinr):
            with np.errstate(all="ignore"):
                sinr += packed[self._bytes :].copy().view(np.float32)


class SymbolPacking:
    """The bits of a slot's symbols, and no more. A pilot is known to all, and is left out."""

    def __init__(self, labelling: Labelling, shape: tuple[int, ...]) -> None:
        constellation, self._first = labelling.constellation, int(labelling.pilot)
        bits, self._shape, self._pilot = constellation.bits // 2, shape, constellation.pilot
        self._format = 1 << bits, constellation.spacing, bits
        count = 2 * (shape[0] - self._first) * math.prod(shape[1:])
        self.size = _native.plane_bytes(count, bits)

    def pack(self, s: Array, out: Array) -> bool:
        """False if they are not from the constellation."""
        pilots, data = s[: self._first], _floats(np.ascontiguousarray(s[self._first :]))
        exact = (pilots == np.complex64(self._pilot)).all()  # which is far quicker to see
        fits = exact or (abs(pilots - self._pilot) < 1e-5 * self._pilot).all()
        return bool(fits) and _native.pack_levels(*self._format, data, out)

    def unpack(self, packed: Array, out: Array | None = None) -> Array:
        s = np.empty(self._shape, np.complex64) if out is None else out
        s[: self._first] = self._pilot
        _native.unpack_levels(*self._format, packed, _floats(s[self._first :]))
        return s
