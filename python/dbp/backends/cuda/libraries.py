"""NVIDIA's libraries: loads those of pip's wheels for CuPy, and finds out which are missing.

This is imported with the package, so it imports nothing that takes time.
"""

import os
import sys
from functools import cache
from typing import Any

# Each after those that it needs: its wheel, and its version in CUDA 12 and in CUDA 13.
LIBRARIES = {
    "nvrtc-builtins": ("cuda-nvrtc", 12, 13),
    "nvrtc": ("cuda-nvrtc", 12, 13),
    "nvJitLink": ("nvjitlink", 12, 13),
    "cublasLt": ("cublas", 12, 13),
    "cublas": ("cublas", 12, 13),
    "cufft": ("cufft", 11, 12),
    "curand": ("curand", 10, 10),
    "cusparse": ("cusparse", 12, 12),
    "cusolver": ("cusolver", 11, 12),
    "nccl": ("nccl", 2, 2),
}


def loads(name: str) -> bool:
    import ctypes

    try:
        ctypes.CDLL(name, ctypes.RTLD_GLOBAL)
    except OSError:
        return False
    return True


def has_driver() -> bool:
    return loads("libcuda.so.1")


def cuda_of_cupy() -> int:
    """The release of CUDA that the installed CuPy was built for."""
    return 13 if installed("cupy_cuda13x-*") else 12


def file_name(library: str, cuda: int) -> str:
    return f"lib{library}.so.{LIBRARIES[library][cuda - 11]}"


def in_wheels(library: str, cuda: int) -> list[str]:
    """CUDA 13's wheels share one folder, and some of their files are named as CUDA 12's are."""
    found = installed(f"nvidia/*/lib/{file_name(library, cuda)}*")
    return [
        path for path in found if library == "nccl" or ("/nvidia/cu13/" in path) == (cuda == 13)
    ]


def installed(pattern: str) -> list[str]:
    import glob

    patterns = (os.path.join(glob.escape(str(folder)), pattern) for folder in sys.path)
    return [path for each in patterns for path in sorted(glob.glob(each))]


@cache
def load_pip_libraries() -> None:
    """CuPy 13 does not look where pip puts NVIDIA's libraries, but uses them once loaded."""
    cuda = cuda_of_cupy()
    for library in LIBRARIES:
        any(map(loads, in_wheels(library, cuda)))


class _BeforeCupy:
    """An import hook that finds nothing, but learns that CuPy is about to be imported."""

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "cupy" and has_driver():
            load_pip_libraries()


def load_along_with_cupy() -> None:
    """A user's own CuPy code may need the libraries before any of ours runs."""
    if "cupy" in sys.modules and has_driver():
        load_pip_libraries()
    sys.meta_path.insert(0, _BeforeCupy())


@cache
def announce_compiling() -> None:
    sys.stderr.write(
        "gr-dbp: compiling the GPU's kernels. That takes some seconds the first time.\n"
    )
