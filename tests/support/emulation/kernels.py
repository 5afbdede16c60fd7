"""RawModule: compiles CUDA text with g++, and checks each launch's arguments as CUDA does not."""

import ctypes
import os
import re
import subprocess
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from .arrays import calls, contents, current, ndarray
from .signatures import like, real

launches = Counter()
_MOST_THREADS, _LONGEST_GRID = 1024, 65_535


@cache
def _compiled(code, options):
    exports = "".join(
        f"EXPORT({name})\n"
        for name in re.findall(r"^(?:KERNEL\(.*?\)|SOLVER)\s+(\w+)\(", code, re.M)
    )
    sanitizer = ["-fsanitize=address", "-g"] * ("libasan" in os.environ.get("LD_PRELOAD", ""))
    header = Path(__file__).with_name("cuda_on_cpu.h")
    with tempfile.TemporaryDirectory() as folder:
        command = [
            "g++",
            "-O1",
            "-fcf-protection=none",
            "-shared",
            "-fPIC",
            "-fno-gnu-unique",
            "-fvisibility=hidden",
            *sanitizer,
            *options,
        ]
        command += ["-include", header, "-xc++", "-", "-o", f"{folder}/kernels.so"]
        subprocess.run(
            command, input=code + exports, text=True, check=True, env={"PATH": os.environ["PATH"]}
        )
        # PyDLL holds the interpreter's lock, which keeps launches from sharing shared memory.
        return ctypes.PyDLL(f"{folder}/kernels.so")


def _passed(argument):
    """An argument's type and bytes, by the rules in CuPy's documentation."""
    if isinstance(argument, ndarray):
        name = contents(argument).dtype.name.replace("bool", "uint8")
        return f"{name}*", np.array(argument.data.ptr, np.uintp)
    assert np.isscalar(argument)
    return np.array(argument).dtype.name, np.array(argument)


class Kernel:
    def __init__(self, library, name):
        self._name, self._launch = name, library[f"launch_{name}"]
        parameters = library[f"parameters_{name}"]
        parameters.restype = ctypes.c_char_p
        self._types = tuple(parameters().decode().split())

    def __call__(self, grid, block, args):
        types, values = zip(*map(_passed, args), strict=True)
        assert types == self._types, f"{self._name} takes {self._types} but is given {types}"
        assert vars(current).get("stream"), "a kernel is launched on the default stream"
        grid, block = ((*shape, 1, 1)[:3] for shape in (grid, block))
        assert min(grid) > 0 and max(grid[1:]) <= _LONGEST_GRID and np.prod(block) <= _MOST_THREADS
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        launches[self._name] += 1
        calls["kernel"] += 1
        assert self._launch((ctypes.c_uint * 6)(*grid, *block), pointers), "a barrier is never met"


class RawModule:
    @like(real.RawModule)
    def __init__(self, code, options):
        assert isinstance(options, tuple)
        calls["compile"] += 1
        self._library = _compiled(code, options)

    @like(real.RawModule.get_function)
    def get_function(self, name):
        return Kernel(self._library, name)
