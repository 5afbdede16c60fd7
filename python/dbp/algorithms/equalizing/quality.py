"""Each user's gain and SINR, from what a filter lets through.

They follow from the filter as it was computed, and not from a formula for the ideal one. So they
hold where a hard channel had directions dropped, and no difference of nearly equal numbers occurs.
"""

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...backends.limits import LARGEST_SINR
from ..precoding.blanks import per_subcarrier, zeroed
from ..precoding.gram import scale_by

_LARGEST_FACTOR = 1e27  # which leaves room in float32 for the largest SINR


def judge(backend: Backend, responses: Array, noise: Array) -> tuple[Array, Array]:
    """responses[R,U,G] is what each output has of each user, and noise[R,G] its noise over Es.

    Output r is user r mod U's. Returns the factors [R,G] that make the outputs unbiased, and their
    SINRs. Both are 0 for a user that is not heard. The responses are overwritten.
    """
    xp, users = backend.xp, responses.shape[1]
    own = responses.reshape(-1, users * users, responses.shape[2])[:, :: users + 1]
    gains = own.real.astype(float).reshape(noise.shape)
    own[...] = 0
    with np.errstate(all="ignore"):
        factors = 1 / gains
        sinr = gains * gains / (backend.energy(responses) + abs(noise))
        heard = (sinr > 0) & (factors > 0) & (factors < _LARGEST_FACTOR)
        return xp.where(heard, factors, 0), xp.where(heard, xp.minimum(sinr, LARGEST_SINR), 0)


def scale_rows(values: Array, factors: Array) -> None:
    """values[U,R,G] times real factors[U,G], in place."""
    scale_by(values, factors[:, None])


def reciprocal(backend: Backend, sinr: Array) -> Array:
    """0 where there is too little to divide by."""
    with np.errstate(all="ignore"):
        return backend.xp.where(sinr > 1 / _LARGEST_FACTOR, 1 / sinr, 0)


def spread(backend: Backend, values: Array, blanked: Array, group: int, out: Array) -> None:
    """The groups' SINRs [U,G] -> out[U,N], with 0 on the blanked subcarriers."""
    out[...] = zeroed(backend, per_subcarrier(values, group, out.shape[1]), blanked)
