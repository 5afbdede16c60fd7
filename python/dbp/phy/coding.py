"""From each user's transport block to a slot's symbols, and back by soft decisions.

This lays out a slot's tables, once. lib/slot_code.cc then does each direction in one pass.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._memory import Array
from .._parameters import P
from ..bindings import _native
from ..model.constellation import BITS, Constellation
from . import ldpc
from .sequences import known_bits

CHECK_BYTES = 4
# Which of the convolutional code's bits are sent, as in IEEE 802.11
_PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1), "none": (1,)}
# Measured in white noise with blocks of 432 points, for QPSK to 256-QAM
_LDPC_NEEDS_DB = {
    "1/3": (-0.7, 4.0, 7.8, 11.3),
    "1/2": (1.6, 6.7, 11.0, 15.2),
    "2/3": (3.5, 9.2, 14.1, 18.9),
    "3/4": (4.5, 10.5, 15.6, 20.6),
    "5/6": (5.8, 11.8, 17.3, 22.6),
}
_TAIL_BITS = 6
_INTERLEAVER_STEP = 0.382  # of a symbol's bits: the golden section spreads any run of them evenly
_SCRAMBLER_STEP = 1021


class Format(NamedTuple):
    modulation: str
    rate: str
    code: str = P.code.default

    def __str__(self) -> str:
        return f"{self.modulation} at code rate {self.rate}" + " with LDPC" * (self.code == "ldpc")

    @property
    def efficiency(self) -> float:
        """Bits in each point."""
        return BITS[self.modulation] * (1.0 if self.rate == "none" else float(Fraction(self.rate)))

    @property
    def needed_sinr(self) -> float:
        """About where a tenth of the blocks is lost, in white noise."""
        bits = BITS[self.modulation]
        if self.code == "ldpc":
            return math.pow(10, _LDPC_NEEDS_DB[self.rate][bits // 2 - 1] / 10)
        margin_db = {"1/2": -2.5, "2/3": -0.5, "3/4": 1.0, "none": 7.0}[self.rate]
        return math.pow(10, (2.8 * bits + margin_db) / 10)


def checked_format(modulation: str, rate: str, code: str) -> Format:
    """With no rate, there is no code to tell apart."""
    if P.rate(rate) not in _PUNCTURING and P.code(code) != "ldpc":
        raise ValueError(
            f"rate is {rate!r}, which needs code ldpc; else it is one of " + ", ".join(_PUNCTURING)
        )
    return Format(
        modulation, rate, P.code.default if rate == "none" and P.code(code) else P.code(code)
    )


def all_formats() -> list[Format]:
    rates = {"convolutional": list(_PUNCTURING), "ldpc": list(_LDPC_NEEDS_DB)}
    return [
        Format(each, r, code)
        for code in rates
        for each in P.modulation.choices
        for r in rates[code]
    ]


class Fate(IntEnum):
    UNHEARD = 0
    DAMAGED = 1
    WHOLE = 2


class Code:
    """For a slot with `symbols` of data. A block's body has `size` bytes, and then its CRC."""

    def __init__(
        self, how: Format, symbols: int, subcarriers: int, symbol_energy: float, fewest_bytes: int
    ) -> None:
        self.format, self.constellation = how, Constellation(how.modulation, symbol_energy)
        self._shape = shape = symbols, subcarriers, self.constellation.bits
        size = _block_bytes(how, math.prod(shape))
        if size < fewest_bytes + CHECK_BYTES:
            raise ValueError(
                f"a user's slot holds {max(size, 0)} bytes but packets need "
                f"{fewest_bytes + CHECK_BYTES}; use more symbols or subcarriers, or a higher rate"
            )
        self.size, graph, count = size - CHECK_BYTES, None, 1
        if how.code == "ldpc":
            segments = _segments(how, size)
            (graph, sources), count = (
                ldpc.matched(segments, symbols * subcarriers, shape[2]),
                segments.blocks,
            )
            # The standard's order takes the two axes in turn.
            sources = sources.reshape(len(sources), -1, 2).swapaxes(1, 2)
        else:
            sources = _convolutional_sources(how.rate, shape, size)
        self._native = _native.SlotCode(
            *(
                shape,
                self.constellation.spacing,
                symbol_energy,
                size,
                not graph and how.rate != "none",
            ),
            *(graph, count, self._in_planes(sources).astype(np.uint32)),
        )
        self._links: dict[int, _native.Link] = {}

    def link(self, number: int) -> _native.Link:
        """Each has a scrambling and a CRC of its own, so another user's block is a damaged one."""
        if number not in self._links:
            scrambling = known_bits(_SCRAMBLER_STEP * (number + 1), math.prod(self._shape))
            self._links[number] = _native.Link(self._native, number, self._in_planes(scrambling))
        return self._links[number]

    def _in_planes(self, places: Array) -> Array:
        """From [symbol,subcarrier,axis,rank]."""
        return np.moveaxis(places.reshape(*self._shape[:2], 2, -1), 3, 0).flatten()


code_of = lru_cache(128)(Code)


def encode(links: Sequence[_native.Link], bodies: Sequence[bytes], out: Array) -> None:
    """Fills out[symbols,links,N]."""
    _native.encode_slot(links, bodies, out)


def decode(
    links: Sequence[_native.Link], estimates: Array, sinr: Array
) -> tuple[list[bytes], bytes]:
    """estimates[symbols,links,N] and sinr[links,N] -> each link's body, and its Fate."""
    return _native.decode_slot(links, estimates, np.ascontiguousarray(sinr, np.float32))


def _block_bytes(how: Format, places: int) -> int:
    if how.rate == "none":
        return places // 8
    if how.code != "ldpc":
        return ((int(_kept(how.rate, places)[-1]) + 1) // 2 - _TAIL_BITS) // 8
    size = int(places * Fraction(how.rate)) // 8
    while size > CHECK_BYTES and size % _segments(how, size).blocks:
        size -= 1
    return size


def _segments(how: Format, size: int) -> ldpc.Segments:
    graph = ldpc.base_graph(8 * (size - CHECK_BYTES), float(Fraction(how.rate)))
    return ldpc.segments_of(8 * size, graph)


def _kept(rate: str, places: int) -> Array:
    return np.flatnonzero(np.resize(_PUNCTURING[rate], 2 * places))[:places]


def _convolutional_sources(rate: str, shape: tuple[int, int, int], size: int) -> Array:
    """For each place, the code's bit that goes there. Those left over take a zero past the end."""
    places, step = math.prod(shape), round(_INTERLEAVER_STEP * shape[1] * shape[2])
    while math.gcd(step, places) > 1:
        step += 1
    length = 8 * size if rate == "none" else 2 * (8 * size + _TAIL_BITS)
    sources = np.empty(places, np.intp)
    sources[np.arange(places) * step % places] = np.minimum(_kept(rate, places), length)
    return sources
