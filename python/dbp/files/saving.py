"""Writes files whole or not at all, and finds out early when that will not be possible."""

import os
import secrets
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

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
def replacing(path: Path, kept_as: Path | None = None) -> Iterator[Path]:
    """Yields a temporary path, which takes the place of `path` if all goes well."""
    path = path.resolve()
    temporary = temporary_beside(path)
    try:
        with writing(path):
            yield temporary
            with temporary.open("rb") as file:
                os.fsync(file.fileno())  # some file systems tell only now that they are full
            if kept_as:
                path.replace(kept_as)
            temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def writing(name: Path | str) -> Iterator[None]:
    """The system's own message does not say which file it could not write."""
    try:
        yield
    except OSError as error:
        if not error.strerror:
            raise
        named = type(error)(f"cannot write {name}: {error.strerror}")
        named.errno = error.errno
        raise named from error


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
            write_npz(file, contents)


def write_npz(file: IO[bytes], contents: dict[str, Any]) -> None:
    """After a failure, NumPy 1's savez leaves its archive open, which then prints a traceback."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in contents.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(value))
