"""A small case on a new device, against the CPU."""

import numpy as np

from ..._memory import Array
from ..._random import Draw, gaussian
from ...model.settings import Filter
from ..base import PLAIN, Backend
from ..native import NativeBackend

_USERS, _ANTENNAS, _SYMBOLS, _SUBCARRIERS = 5, 23, 3, 37
_TOLERANCE = 1e-4


def compare_with_cpu(backend: Backend) -> str | None:
    """Names the first operation that differs, if one does."""
    expected, found = _results(NativeBackend()), _results(backend)
    for name, value in expected.items():
        error = np.linalg.norm(found[name] - value) / np.linalg.norm(value)
        if not error < _TOLERANCE:
            return f"its {name} differs from the CPU's by {error:.2g}"
    return None


def _results(backend: Backend) -> dict[str, Array]:
    with backend.active():
        h = backend.upload(gaussian(0, Draw.FADING, (_USERS, _ANTENNAS, _SUBCARRIERS), 0))
        s = backend.upload(gaussian(0, Draw.SYMBOLS, (_SYMBOLS, _USERS, _SUBCARRIERS), 0))
        gram = backend.empty((_USERS * (_USERS + 1) // 2, _SUBCARRIERS))
        inverse, z = backend.empty((_USERS, _USERS, _SUBCARRIERS)), backend.empty(s.shape)
        x, estimate, fused = (backend.empty((_SYMBOLS, _ANTENNAS, _SUBCARRIERS)) for _ in range(3))
        beta = backend.empty((2, _SUBCARRIERS), np.float32)
        flags = backend.empty(beta.shape, np.uint8)
        # The bare kernels: the repair on the host would hide one that flags everything.
        backend.gram(h, gram)
        backend.invert_kernel(gram, 0.1, 1.0, PLAIN, inverse, beta[0], flags[0])
        backend.whiten(inverse, s, z)
        backend.matched_filter(h, z, x)
        backend.estimate(h, s, estimate)
        backend.wiener_kernel(
            h, s, [Filter(20, 0.1, 0.7), Filter(3, 0.1, 0.7)], PLAIN, fused, beta, flags
        )
        results = {"Gram matrix": gram, "inverse": inverse, "whitening": z, "matched filter": x}
        results |= {"estimate": estimate, "FD step": fused, "beta": beta + flags}
        return {name: backend.download(value) for name, value in results.items()}
