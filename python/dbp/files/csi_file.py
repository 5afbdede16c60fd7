"""Writes measured channels to HDF5 while the station runs, and never makes it wait."""

import math
import queue
import threading
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._memory import Array
from ..model.frame import Frame, description
from .saving import check_writable
from .strict_json import to_json

VERSION = 1
_PERIOD_SECONDS, _MOST_BYTES_A_SECOND = 0.01, 20e6
_MOST_WAITING_BYTES, _CHUNK_BYTES = 1 << 26, 1 << 16
_FLUSH_SECONDS = 0.5


def check_unused(name: str) -> Path:
    """A recording cannot be made again, so it is never overwritten."""
    if (path := check_writable(name)).exists() and path.stat().st_size:
        raise ValueError(f"{path} exists already; remove it, or choose another name")
    if path.suffix.lower() not in (".h5", ".hdf5"):
        warnings.warn(f"{path} will hold HDF5, whatever its name says", stacklevel=1)
    return path


class CsiRecorder:
    """Use it with `with`. `antennas` are this process's, and `period` is in frames."""

    def __init__(self, path: Path, frame: Frame, antennas: slice) -> None:
        self._path, self._frame, self._antennas, cell = path, frame, antennas, frame.cell
        self._shape = cell.users, antennas.stop - antennas.start, cell.groups
        size = 8 * math.prod(self._shape)
        self.period = math.ceil(max(_PERIOD_SECONDS, size / _MOST_BYTES_A_SECOND) / frame.duration)
        self._waiting = queue.Queue[tuple[int, Array, Array]](max(1, _MOST_WAITING_BYTES // size))
        self._closing, self.recorded, self.skipped = threading.Event(), 0, 0
        self._error: Exception | None = None

    def __enter__(self) -> "CsiRecorder":
        self._file = self._create()
        self._thread = threading.Thread(target=self._write_all, name="dbp_csi")
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        if self._error:
            raise RuntimeError(f"the recording {self._path} broke off: {self._error}")

    def put(self, frame: int, h: Array, present: Array) -> None:
        """h[U,B,G], which it may keep. What a slow disk has no room for is counted."""
        try:
            self._waiting.put_nowait((frame, h, present))
        except queue.Full:
            self.skipped += 1

    def _create(self) -> Any:
        import h5py

        file, frame = h5py.File(self._path, "w"), self._frame
        file.attrs.update(
            format_version=VERSION,
            frame=to_json(description(frame)),
            group=frame.cell.group,
            first_antenna=self._antennas.start,
            started=time.time(),
        )
        rows = {"h": (self._shape, np.complex64), "present": (self._shape[:1], bool)}
        for name, (shape, dtype) in (rows | {"time": ((), float), "frame": ((), int)}).items():
            chunk = max(1, _CHUNK_BYTES // (np.dtype(dtype).itemsize * math.prod(shape)))
            file.create_dataset(
                name, (0, *shape), dtype, maxshape=(None, *shape), chunks=(chunk, *shape)
            )
        for axis, label in zip(
            file["h"].dims, ("slot", "user", "antenna", "subcarrier"), strict=True
        ):
            axis.label = label
        file.flush()
        return file

    def _write_all(self) -> None:
        try:
            with self._file:
                while not self._closing.wait(_FLUSH_SECONDS):
                    self._write()
                self._write()
        except Exception as error:
            self._error = error
            message = f"the recording {self._path} has broken off, but the station goes on: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)

    def _write(self) -> None:
        if not (rows := [self._waiting.get() for _ in range(self._waiting.qsize())]):
            return
        frames, h, present = (np.array(each) for each in zip(*rows, strict=True))
        h[~present] = 0
        times = self._frame.start_time + frames * self._frame.duration
        for name, values in {"h": h, "present": present, "time": times, "frame": frames}.items():
            (stored := self._file[name]).resize(self.recorded + len(rows), 0)
            stored[self.recorded :] = values
        self._file.flush()
        self.recorded += len(rows)
