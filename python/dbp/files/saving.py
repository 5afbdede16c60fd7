"""Writes files whole or not at all, and finds out early when that will not be possible."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._memory import Array
from .strict_json import to_json

RESULT_FORMAT_VERSION = 1
RESULT_SUFFIXES = (".npz", ".mat")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
LARGEST_MAT_VARIABLE = 2**31 - 1024


def temporary_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.partial")


def check_writable(name: str | os.PathLike[str], suffixes: Collection[str] = ()) -> Path:
    path = Path(name)
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    try:
        if path.exists() and not path.is_file():
            raise ValueError(f"cannot write {path}: it is a folder or a device")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"cannot write {path}: it is read-only")
        probe = temporary_beside(path.resolve())
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from error
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` if all goes well."""
    path = path.resolve()
    temporary = temporary_beside(path)
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def save_result(path: Path, arrays: dict[str, Array], settings: dict[str, Any]) -> None:
    contents: dict[str, Any] = {
        "format_version": RESULT_FORMAT_VERSION,
        "settings": to_json(settings),
        **arrays,
    }
    with replacing(path) as temporary, temporary.open("wb") as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, contents)
        else:
            np.savez(file, **contents)
