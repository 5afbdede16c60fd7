"""gr-fec's convolutional code of constraint length 7, on arrays with one bit in each byte."""

import ctypes
from typing import Any

from gnuradio import fec

from ..._memory import Array

_POLYNOMIALS = [109, 79]  # 133 and 171 in octal, as gr-fec orders their bits
_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


class Coder:
    """It works from row r of `source` to row r of `target`, which are kept."""

    def __init__(self, coder: Any, source: Array, target: Array) -> None:
        self._coder, self.source, self.target = coder, source, target
        self._rows = [
            [_capsule(each.ctypes.data, None, None) for each in pair]
            for pair in zip(source, target, strict=True)
        ]

    def __call__(self, row: int) -> None:
        self._coder.generic_work(*self._rows[row])


def encoder(bits: Array, coded: Array) -> Coder:
    """bits[R,n] -> coded[R,2(n + 6) or more]."""
    return Coder(
        fec.cc_encoder_make(bits.shape[1], 7, 2, _POLYNOMIALS, 0, fec.CC_TERMINATED, False),
        bits,
        coded,
    )


def decoder(soft: Array, bits: Array) -> Coder:
    """A soft bit is 0 for a sure 0, 255 for a sure 1, and 128 for no knowledge."""
    made = fec.cc_decoder.make(bits.shape[1], 7, 2, _POLYNOMIALS, 0, -1, fec.CC_TERMINATED, False)
    return Coder(made, soft, bits)
