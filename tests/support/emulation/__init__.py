"""A stand-in for CuPy that runs the product's own .cu text and launch code on the CPU.

It shows that kernels and calls are right. It says nothing of speed, or of races between streams.
"""

import contextlib
import sys
from collections import defaultdict
from unittest import mock

from gnuradio.dbp.algorithms.arrays import arguments
from gnuradio.dbp.backends import choice

_ON_CUPY = ("backend", "device", "launch", "outbox", "transforms")
_IMPORT_CUPY = (
    *(f"gnuradio.dbp.backends.cuda.{each}" for each in _ON_CUPY),
    "gnuradio.dbp.comm.nccl",
)


def _forget_devices():
    for cached in (
        choice.gpu_absence,
        choice._gpu_fault,
        choice._automatic,
        choice.announce_compiling,
    ):
        cached.cache_clear()
    for name in _IMPORT_CUPY:
        sys.modules.pop(name, None)


@contextlib.contextmanager
def emulated_gpus():
    """Within this, `import cupy` gives the stand-in, which has two devices."""
    from .arrays import current
    from .modules import MODULES

    real = {name: sys.modules[name] for name in MODULES if name in sys.modules}
    _forget_devices()
    sys.modules.update(MODULES)
    try:
        with (
            mock.patch.object(choice, "has_driver", lambda: True),
            mock.patch.object(arguments, "_idle", defaultdict(list)),
        ):
            yield MODULES["cupy"]
    finally:
        for name in MODULES:
            del sys.modules[name]
        sys.modules.update(real)
        vars(current).clear()
        _forget_devices()
