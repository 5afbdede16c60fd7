"""Opens SigMF recordings, archives and collections. The sigmf package finds and converts samples.

That package skips only the first capture's header, so it is given one run of samples at a time.
"""

import json
import tarfile
import zipfile
from bisect import bisect_right
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile, sigmffile

from .._memory import Array
from .formats import reading
from .sigmf_captures import Capture, captures_of, whole

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_ARCHIVES = ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"


def pair_of(name: str) -> tuple[Path, Path]:
    """The metadata and the data."""
    if not name:
        raise ValueError("path is empty but must name the recording")
    names = sigmffile.get_sigmf_filenames(name if name.endswith((_META, _DATA)) else name + _META)
    return names["meta_fn"], names["data_fn"]


class Stream:
    """One recording, whose samples lie in `size` bytes from `offset` on, in a file or a buffer."""

    def __init__(
        self, metadata: dict[str, Any], data: dict[str, Any], offset: int, size: int
    ) -> None:
        description, self._data = metadata["global"], data
        datatype, self.rate = description["core:datatype"], description.get("core:sample_rate")
        if not datatype.startswith("c"):
            raise ValueError(f"it holds real {datatype} samples, not a radio's complex ones")
        for extension in description.get("core:extensions", ()):
            if extension["name"] == "dbp" and not extension["version"].startswith("1."):
                raise ValueError(
                    f"its dbp fields have version {extension['version']} but this gr-dbp reads 1"
                )
        self.channels = whole(description, "core:num_channels", 1, least=1)
        self._kind = {"core:datatype": datatype, "core:num_channels": self.channels}
        self._step = sigmffile.dtype_info(datatype)["sample_size"] * self.channels
        self.captures: list[Capture] = captures_of(metadata)
        end = offset + size - whole(description, "core:trailing_bytes")
        self._starts, self._places = [0], [offset]  # of each run: its first sample, and its byte
        for capture in (each for each in self.captures if each.header_bytes):
            place = self._places[-1] + (capture.start - self._starts[-1]) * self._step
            if place >= end:
                break  # the recording was cut short
            self._starts.append(capture.start)
            self._places.append(place + capture.header_bytes)
        self.count = self._starts[-1] + max(0, end - self._places[-1]) // self._step
        self._open: tuple[int, Any] = -1, None

    def read(self, first: int, count: int) -> Array:
        """[count,channels]"""
        parts = []
        while count:
            run = bisect_right(self._starts, first) - 1
            start, stop = self._starts[run], (self._starts[run + 1 : run + 2] or [self.count])[0]
            if self._open[0] != run:
                self._open = run, SigMFFile(global_info=self._kind)
                span = {"offset": self._places[run], "size_bytes": (stop - start) * self._step}
                self._open[1].set_data_file(**self._data, **span, skip_checksum=True)
            parts.append(
                self._open[1].read_samples(first - start, taken := min(count, stop - first))
            )
            first, count = first + taken, count - taken
        return np.concatenate(parts).reshape(-1, self.channels)


def open_streams(name: str) -> list[Stream]:
    """A name may lack its ending. A collection has several streams."""
    meta = pair_of(name)[0]
    others = [name + end for end in ("", *_ARCHIVES, _COLLECTION)]
    others = [each for each in others if each.endswith((*_ARCHIVES, _COLLECTION))]
    path = next(
        filter(Path.exists, [meta, *map(Path, others)]), Path(name) if name in others else meta
    )
    with reading(path):
        path.stat()
        if path.name.endswith(_COLLECTION):
            return _collected(path)
        return [_plain(path) if path == meta else _archived(path)]


def _plain(meta: Path) -> Stream:
    with reading(meta):
        metadata = json.loads(meta.read_bytes())
        if (data := sigmffile.get_dataset_filename_from_metadata(meta, metadata)) is None:
            raise ValueError(f"its {_DATA} is missing")
        return Stream(metadata, {"data_file": data}, 0, data.stat().st_size)


def _collected(path: Path) -> list[Stream]:
    names = sigmffile.fromfile(path, skip_checksum=True).get_stream_names()
    streams = [_plain(pair_of(str(path.parent / each))[0]) for each in names]
    if len(rates := {each.rate for each in streams}) > 1:
        raise ValueError(f"its streams have different sample rates, {sorted(rates, key=str)}")
    return streams


def _archived(path: Path) -> Stream:
    """The package would pair one recording's metadata with another's samples."""
    with (zipfile.ZipFile if path.suffix == ".zip" else tarfile.open)(path) as archive:
        names = archive.namelist() if isinstance(archive, zipfile.ZipFile) else archive.getnames()
    if (count := sum(each.endswith(_META) for each in names)) > 1:
        raise ValueError(
            f"it holds {count} recordings; unpack it, and name one or their collection"
        )
    found = sigmffile.fromarchive(path, skip_checksum=True)
    metadata = found.ordered_metadata()
    if any(whole(each, "core:header_bytes") for each in metadata["captures"]):
        raise ValueError("its samples have headers between them; unpack it first")
    data = {"data_file": found.data_file, "data_buffer": found.data_buffer}
    trailer = whole(metadata["global"], "core:trailing_bytes")  # which the package has taken off
    return Stream(metadata, data, found.data_offset, found.data_size_bytes + trailer)
