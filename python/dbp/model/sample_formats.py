"""A radio's samples in UHD's two formats: pairs of floats, and pairs of 16-bit integers."""

from typing import Any

import numpy as np

from .._memory import Array
from .._parameters import P

FC32, SC16 = np.complex64, np.int32  # one word holds I and then Q
_FULL_SCALE = 32767  # as in UHD's converters


def sample_type_of(sample_format: str) -> Any:
    return SC16 if P.sample_format(sample_format) == "sc16" else FC32


def as_complex(samples: Array) -> Array:
    """Those that are complex already are not copied."""
    if samples.dtype != SC16:
        return samples
    return (samples.view(np.int16) * np.float32(1 / _FULL_SCALE)).view(FC32)


def put_samples(out: Array, samples: Array) -> None:
    """Integers cannot pass full scale, and have zero for what is not a number."""
    if out.dtype != SC16:
        out[...] = samples
        return
    parts = np.nan_to_num(np.ascontiguousarray(samples, FC32).view(np.float32))
    out.view(np.int16)[...] = np.rint(parts.clip(-1, 1) * np.float32(_FULL_SCALE))
