"""Recognises a file by its content, and lists the arrays in it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import hdf5, numpy_files, scipy_files, text
from .variable import Contents

_ADVICE = "a channel can be read from .mat, .npy, .npz, HDF5, NetCDF or CSV"
_REFUSED = {
    **{bytes([0x80, version]): "a pickle, which is never loaded" for version in range(2, 6)},
    **dict.fromkeys((b"cnumpy", b"(dp0\n", b"(lp0\n"), "a pickle, which is never loaded"),
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"CDF\x05": "NetCDF's CDF-5; convert it with nccopy -k nc4",
    b"# Created by Octave": "Octave's text format; save it with -v7",
}


class FileError(ValueError):
    """Its message starts with the file's name."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into one clear error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except FileError:
        raise
    except Exception as error:
        own = isinstance(error, ValueError) and _raised_here(error)
        reason = (
            getattr(error, "strerror", None)
            if isinstance(error, FileNotFoundError | PermissionError)
            else None
        )
        detail = (
            error
            if own
            else reason or f"it is truncated or damaged ({error or type(error).__name__})"
        )
        raise FileError(f"{path}: {detail}") from error


def _raised_here(error: BaseException) -> bool:
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    return bool(trace and trace.tb_frame.f_globals.get("__name__", "").startswith("gnuradio.dbp"))


def open_contents(path: Path) -> tuple[str, Contents]:
    """The format's name, and the file's arrays by name."""
    with reading(path):
        if path.exists() and not path.is_file():
            raise ValueError("it is a folder or a device, not a file")
        with path.open("rb") as file:
            head = file.read(4096)
        if not head:
            raise ValueError("the file is empty")
        if head.startswith(b"\x93NUMPY"):
            return "NumPy .npy", numpy_files.read_npy(path)
        if head.startswith(b"PK\x03\x04"):
            return "NumPy .npz", numpy_files.read_npz(path)
        if head.startswith((b"CDF\x01", b"CDF\x02")):
            return "NetCDF-3", scipy_files.read_netcdf(path)
        if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
            return "MATLAB v5", scipy_files.read_matlab(path)
        if head.startswith(b"MATLAB 7.3"):
            return "MATLAB v7.3", hdf5.read(path, matlab=True)
        if hdf5.recognises(path):
            return "HDF5", hdf5.read(path, matlab=False)
        if b'"core:datatype"' in head or path.with_suffix(".sigmf-meta").exists():
            raise ValueError(f"it is a SigMF recording of time samples, not a channel; {_ADVICE}")
        for start, what in _REFUSED.items():
            if head.startswith(start):
                raise ValueError(f"it is {what}; {_ADVICE}")
        encoding = text.encoding_of(head)
        if encoding is None:
            raise ValueError(f"its format is not recognised; {_ADVICE}")
        return "CSV", text.read(path, encoding)
