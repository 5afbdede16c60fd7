"""Recognises a file by its content, and lists the arrays in it."""

import shlex
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._memory import Shape
from . import hdf5, matlab4, numpy_files, octave_text, scipy_files, text
from .mapping import read_raw
from .stacks import with_cells_stacked
from .variable import Contents

_ADVICE = "a channel can be read from .mat, .npy, .npz, HDF5, NetCDF, CSV or Octave's text"
_OLD_PYTORCH = b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19"
_PICKLE = "a pickle, which is never loaded; save its array with numpy.save"
_REFUSED = {
    **{bytes([0x80, version]): _PICKLE for version in range(2, 6)},
    **dict.fromkeys((b"cnumpy", b"(dp0\n", b"(lp0\n"), _PICKLE),
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"CDF\x05": "NetCDF's CDF-5; convert it with nccopy -k nc4",
    b"Octave-1-": "in Octave's binary format; load it there, and save it with -v7",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or a document; save it as CSV",
    b"PAR1": "a Parquet table; save it as CSV, or its array with numpy.save",
}
_FROM_JULIA = (b"HDF5-based Julia", b"Julia data file")


class FileError(ValueError):
    """Its message starts with the file's name."""


@contextmanager
def reading(path: Path | str) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into one clear error."""
    try:
        with np.errstate(all="ignore"):  # unlike the warnings' filters, this is one thread's
            yield
    except FileError:
        raise
    except Exception as error:
        if isinstance(error, MemoryError):
            raise FileError(f"{path}: there is not enough memory to read it") from error
        own = isinstance(error, ValueError) and _raised_here(error)
        reason = (error.strerror or (error.errno and error)) if isinstance(error, OSError) else None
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


def open_contents(path: Path, shape: Shape | None = None) -> tuple[str, Contents]:
    """The format's name, and the file's arrays by name. With a shape, it is a raw file."""
    with reading(path):
        if path.exists() and not path.is_file():
            raise ValueError("it is a folder or a device, not a file")
        with path.open("rb") as file:
            head = file.read(4096)
        if not head:
            raise ValueError("the file is empty")
        found = _with_a_header(path, head)
        if shape and found:
            raise ValueError(f"shape is for a raw file, but this is {found[0]}; leave it out")
        if shape:
            return "raw complex64", {"array": read_raw(path, shape)}
        return found or _as_text(path, head)


def _with_a_header(path: Path, head: bytes) -> tuple[str, Contents] | None:
    if head.startswith(b"\x93NUMPY"):
        return "NumPy .npy", numpy_files.read_npy(path)
    if head.startswith(_OLD_PYTORCH):
        raise _from_pytorch(path)
    if head.startswith(b"PK\x03\x04"):
        if contents := numpy_files.read_npz(path):
            return "NumPy .npz", contents
        raise _other_archive(path)
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return "NetCDF-3", scipy_files.read_netcdf(path)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB v5", with_cells_stacked(scipy_files.read_matlab(path))
    if head.startswith(b"MATLAB 7.3"):
        return "MATLAB v7.3", with_cells_stacked(hdf5.read(path, reverse=True))
    if hdf5.recognises(path):
        return "HDF5", with_cells_stacked(hdf5.read(path, head.startswith(_FROM_JULIA)))
    return ("MATLAB v4", matlab4.read(path)) if matlab4.header_of(head) else None


def _as_text(path: Path, head: bytes) -> tuple[str, Contents]:
    if b'"core:datatype"' in head or path.with_suffix(".sigmf-meta").exists():
        raise ValueError(f"it is a SigMF recording of time samples, not a channel; {_ADVICE}")
    for start, what in _REFUSED.items():
        if head.startswith(start):
            raise ValueError(f"it is {what}")
    if (encoding := text.encoding_of(head)) is None:
        raise ValueError(
            f"its format is not recognised; {_ADVICE}. For raw complex64, as from a File Sink, "
            "give its shape, such as --shape -1,16,64"
        )
    if octave_text.recognises(head.decode(encoding, "replace")):
        return "Octave's text", with_cells_stacked(octave_text.read(path, encoding))
    return "CSV", text.read(path, encoding)


def _other_archive(path: Path) -> ValueError:
    with zipfile.ZipFile(path) as archive:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
    if "data.pkl" in names:
        return _from_pytorch(path)
    if names & {"workbook.xml", "content.xml"}:
        return ValueError("it is a spreadsheet; save it as CSV")
    return ValueError("it is a zip archive with no .npy in it; unpack it first")


def _from_pytorch(path: Path) -> ValueError:
    code = (
        "import sys, numpy, torch; t = torch.load(sys.argv[1], 'cpu', weights_only=True); "
        "t = t if isinstance(t, dict) else {'h': torch.stack(list(t))}; "
        "numpy.savez(sys.argv[2], **{k: v.numpy(force=True) for k, v in t.items() "
        "if torch.is_tensor(v)})"
    )
    names = shlex.join([str(path), f"{path}.npz"])
    return ValueError(
        "it is a PyTorch file, whose pickle is never loaded. Where PyTorch is installed, "
        f'convert it with\n  python -c "{code}" {names}'
    )
