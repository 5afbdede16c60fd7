"""How to install what is missing, in the words of the system that this Python belongs to."""

import sys
from pathlib import Path

_IN_DEBIAN = {
    "gnuradio": "gnuradio",
    "mpi4py openmpi": "python3-mpi4py openmpi-bin",
    "pyzmq": "python3-zmq",
    "libhwy": "libhwy-dev",
}


def is_conda(prefix: str | Path) -> bool:
    return (Path(prefix) / "conda-meta").is_dir()


def in_conda() -> bool:
    return is_conda(sys.base_prefix)


def install_command(packages: str) -> str:
    """They go by conda-forge's names."""
    if in_conda():
        return f"conda install --prefix {sys.base_prefix} -c conda-forge {packages}"
    return f"sudo apt-get install {_IN_DEBIAN[packages]}"
