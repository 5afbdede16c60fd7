"""A file in packets, and what a user makes of them."""

import filecmp
import struct
from collections.abc import Callable, Iterator
from pathlib import Path

from ...files.saving import writing

CHUNK_BYTES = 1400
_OFFSET = struct.Struct(">Q")


def packets_of(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            yield _OFFSET.pack(file.tell() - len(chunk)) + chunk


class ReceivedFile:
    """It is written as NAME.incomplete, and loses that ending only once it is known to be whole."""

    def __init__(self, path: Path, now: Callable[[], float]) -> None:
        self._whole, self.path = path, path.with_name(f"{path.name}.incomplete")
        self._file, self._now = self.path.open("wb"), now
        self.packets = self.bytes = 0
        self.last_at = 0.0

    def write(self, packet: bytes) -> None:
        with writing(self.path):
            self._file.seek(*_OFFSET.unpack_from(packet))
            self.bytes += self._file.write(packet[_OFFSET.size :])
        self.packets, self.last_at = self.packets + 1, self._now()

    def finish(self, original: Path) -> bool:
        with writing(self.path):
            self._file.close()
        complete = self.bytes == original.stat().st_size and filecmp.cmp(original, self.path, False)
        if complete:
            self.path = self.path.replace(self._whole)
        else:
            self._whole.unlink(
                missing_ok=True
            )  # or an earlier run's file would pass for this one's
        return complete
