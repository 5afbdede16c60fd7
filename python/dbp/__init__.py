"""Decentralized precoding for massive MU-MIMO: on arrays, and as GNU Radio blocks.

The names in `__all__` are the public interface; the submodules are not. Each name is imported on
first use, so the array functions need neither GNU Radio nor MPI nor CuPy.
"""

import sys

from . import _names
from .backends.cuda.libraries import load_along_with_cupy

__version__ = "1.2.0"
__all__ = list(_names.HOME_OF)

sys.modules[__name__].__class__ = _names.LazyPackage
load_along_with_cupy()
_names.watch_flowgraphs()
