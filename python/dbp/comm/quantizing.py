"""Block floating point, as on O-RAN's fronthaul: 24 real numbers share an exponent of one byte."""

import math
from numbers import Integral

import numpy as np

from .._memory import Array

BLOCK = 24  # which is 12 complex numbers
_FEWEST_BITS, _MOST_BITS = 2, 32


def checked_bits(bits: int | None) -> int | None:
    if bits is None:
        return None
    if isinstance(bits, bool) or not isinstance(bits, Integral):
        raise ValueError(f"bits is {bits!r} but must be a whole number or None")
    if not _FEWEST_BITS <= bits <= _MOST_BITS:
        raise ValueError(f"bits is {bits} but must be from {_FEWEST_BITS} to {_MOST_BITS}")
    return int(bits)


def packed_bytes(shape: tuple[int, ...], dtype: np.dtype[np.generic], bits: int | None) -> int:
    """Blocks lie along the last axis, and each fills whole bytes."""
    if bits is None:
        return math.prod(shape) * dtype.itemsize
    *rows, length = shape or (1,)
    blocks, rest = divmod(length * (1 + (dtype.kind == "c")), BLOCK)
    row = blocks * (1 + BLOCK * bits // 8) + bool(rest) * (1 + math.ceil(rest * bits / 8))
    return math.prod(rows) * row


def quantized(values: Array, bits: int | None) -> Array:
    """What is left of floating-point values. A block with NaN or infinity becomes NaN."""
    if bits is None or not values.size:
        return values
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    length, top = parts.shape[-1], 2.0 ** (bits - 1) - 1
    padded = np.zeros((*parts.shape[:-1], -(-length // BLOCK) * BLOCK))
    padded[..., :length] = parts
    blocks = padded.reshape(-1, BLOCK)
    with np.errstate(all="ignore"):
        peaks = abs(blocks).max(1, keepdims=True)
        steps = np.exp2(np.ceil(np.log2(peaks / top)).clip(-128, None))
        blocks[...] = np.rint(blocks / steps) * steps
        return padded[..., :length].astype(parts.dtype).view(values.dtype).reshape(values.shape)
