"""The text and options that the CUDA kernels are compiled from, and the libraries that it takes."""

import ctypes
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path

KERNELS = {
    "gram": "gram.cu",
    "invert": "invert.cu",
    "fused": "fused.cu",
    **dict.fromkeys(("matched_filter", "estimate", "whiten", "blank"), "products.cu"),
}
# Each after those that it needs.
_LIBRARIES = (
    "nvrtc-builtins",
    "nvrtc",
    "nvJitLink",
    "cublasLt",
    "cublas",
    "cusparse",
    "cusolver",
    "nccl",
)


def source_text(name: str) -> str:
    """With its headers pasted in, so that CuPy's cache notices when one changes."""
    text = (files(__package__) / name).read_text(encoding="utf-8").replace("#pragma once", "")
    text = re.sub(r'#include "(.+)"', lambda match: source_text(match[1]), text)
    # CuPy writes the text to a file in the locale's encoding; only comments hold other letters.
    return text.encode("ascii", "ignore").decode()


def compile_options(users: int) -> tuple[str, ...]:
    return ("--std=c++17", f"-DUSERS={users}")


@cache
def load_pip_libraries() -> None:
    """CuPy 13 does not look where pip puts NVIDIA's libraries, but uses them once loaded."""
    for name in _LIBRARIES:
        for path in (
            found
            for folder in sys.path
            for found in Path(folder).glob(f"nvidia/*/lib/lib{name}.so.*")
        ):
            with suppress(OSError):
                ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)
                break
