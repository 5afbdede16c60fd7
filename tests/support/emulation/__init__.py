"""A stand-in for CuPy that runs the product's own .cu text and launch code on the CPU.

It shows that kernels and calls are right. It says nothing of speed, or of races between streams.
"""

import contextlib
import sys
import threading
from unittest import mock

from gnuradio.dbp.backends import choice
from gnuradio.dbp.precoding import arguments

_IMPORT_CUPY = ("gnuradio.dbp.backends.cuda.backend", "gnuradio.dbp.transport.nccl")


def _forget_devices():
    for cached in (choice.gpu_absence, choice._gpu_fault, choice._automatic):
        cached.cache_clear()
    for name in _IMPORT_CUPY:
        sys.modules.pop(name, None)


@contextlib.contextmanager
def emulated_gpus():
    """Within this, `import cupy` gives the stand-in, which has two devices."""
    from .modules import MODULES

    real = {name: sys.modules[name] for name in MODULES}
    _forget_devices()
    sys.modules.update(MODULES)
    try:
        with (
            mock.patch.object(choice, "has_driver", lambda: True),
            mock.patch.object(arguments, "_this_thread", threading.local()),
        ):
            yield MODULES["cupy"]
    finally:
        sys.modules.update(real)
        _forget_devices()
