"""What a GPU needs, and how to mend what is missing."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from ..backends import choice
from ..backends.cuda import libraries
from .finding import Finding

_PIP = f"{sys.executable} -m pip"
_NEEDED = ("nvrtc", "cublas", "cufft", "curand", "cusolver", "nccl")


def gpu() -> Finding:
    try:
        return Finding("gpu", "GPU", choice.make_backend("cupy").description())
    except ValueError as error:
        steps = ["install NVIDIA's driver, if this machine has such a GPU"] * (
            not choice.has_driver()
        )
        steps += [f"in the checkout: {_PIP} install '.[gpu]'"] * (
            not steps or not find_spec("cupy")
        )
        return Finding("gpu", "GPU", str(error), "; then ".join(steps), ok=False)


def cuda_libraries() -> Finding:
    if not find_spec("cupy"):
        return Finding("cuda_libraries", "CUDA libraries", "not needed without CuPy")
    cuda = libraries.cuda_of_cupy()
    other, suffix = 25 - cuda, "-cu12" * (cuda == 12)
    missing = [each for each in _NEEDED if not _is_there(each, cuda)]
    wheels = [
        f"nvidia-{libraries.LIBRARIES[each][0]}{suffix}" for each in missing if each != "nccl"
    ]
    wheels += [f"nvidia-nccl-cu{cuda}"] * ("nccl" in missing)
    problems = [f"CuPy for CUDA {cuda} lacks {', '.join(missing)}"] * bool(missing)
    if unfit := [each for each in missing if each != "nccl" and libraries.in_wheels(each, other)]:
        problems.append(f"the CUDA {other} wheels of {', '.join(unfit)} are no use to it")
    if not _has_headers():
        problems.append("there are no CUDA headers, with which CuPy compiles")
        wheels.append(f"nvidia-cuda-runtime{suffix}")
    steps = [f"{_PIP} install {' '.join(wheels)}"] * bool(wheels)
    # These two wheels write the same file, so the later one hides the earlier.
    if libraries.installed(f"nvidia_nccl_cu{other}-*"):
        problems.append(f"nvidia-nccl-cu{other} may hide the NCCL for CUDA {cuda}")
        steps.append(
            f"for --transport nccl, {_PIP} uninstall nvidia-nccl-cu{other}, and then install "
            f"--force-reinstall nvidia-nccl-cu{cuda}"
        )
    if not problems:
        return Finding("cuda_libraries", "CUDA libraries", f"all there, for CUDA {cuda}")
    return Finding("cuda_libraries", "CUDA libraries", "; ".join(problems), "; ".join(steps), False)


def _is_there(library: str, cuda: int) -> bool:
    return bool(libraries.in_wheels(library, cuda)) or libraries.loads(
        libraries.file_name(library, cuda)
    )


def _has_headers() -> bool:
    """In a wheel, or in a toolkit where CuPy looks for one."""
    roots = os.environ.get("CUDA_PATH"), os.environ.get("CONDA_PREFIX"), "/usr/local/cuda"
    toolkit = any(root and any(Path(root).glob("targets/*/include/cuda_fp16.h")) for root in roots)
    return bool(
        toolkit or shutil.which("nvcc") or libraries.installed("nvidia/*/include/cuda_fp16.h")
    )
