"""Sends a file to every user, through packets, the station, strict radios and the users' blocks."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..._progress import progress_bar
from ...adapters.clusters.fabric import Fabric
from ...adapters.packets.decoder import packet_decoder
from ...adapters.packets.encoder import packet_encoder
from ...adapters.radio.user import user
from ...adapters.runtime.flowgraphs import (
    PacketSink,
    new_flowgraph,
    running,
)
from ...adapters.simulation.strict_sink import strict_user_sink
from ...adapters.simulation.strict_source import strict_user_source
from ...files.saving import check_writable
from .received_file import CHUNK_BYTES, ReceivedFile, packets_of
from .run_options import RunOptions
from .strict_loop import StrictLoop

_POLL_SECONDS = 0.01
_PATIENCE_FRAMES = 300  # for the users to appear, once the station is calibrated
_FRAMES_ON_THE_WAY = 40  # besides the lead
_QUEUED_SLOTS = 32


class FileTransfer:
    """Making one raises ValueError for bad input."""

    def __init__(self, options: RunOptions, file: Path, folder: Path) -> None:
        if not file.is_file():
            raise ValueError(f"cannot send {file}: it is no file")
        self._file, self._options, self._top = file, options, new_flowgraph()
        cell, (rate, code) = options.make_cell(None), options.coding
        self._fabric = fabric = Fabric(self._top, cell, None)
        settings = options.make_settings(cell, options.method, options.snr)
        self._loop = StrictLoop(fabric, options, settings, None, beacon=True)
        self._frame, radio = self._loop.frame, self._loop.radio
        self._encoder = fabric.add(packet_encoder(self._frame, None, rate, code=code))
        self._loop.wire_radios(fabric, self._encoder)
        self._files: list[ReceivedFile] = []
        for index, path in enumerate(_targets(file, folder, cell.users)):
            # The radios are all of one model, whose latency their owner knows.
            block = fabric.add(
                user(self._frame, index, radio.latency), strict_user_source(radio, index)
            )
            fabric.add(strict_user_sink(radio, index), block)
            decoder = fabric.add(
                packet_decoder(self._frame, index, rate, code), (block, 1), (block, 2)
            )
            self._files.append(ReceivedFile(path, self._now))
            self._top.msg_connect(decoder, "out", PacketSink(self._files[-1].write), "in")
        self._count = math.ceil(file.stat().st_size / CHUNK_BYTES)

    def run(self) -> dict[str, Any]:
        try:
            with running(self._top) as check_alive:
                self._await_users(check_alive)
                started = self._now()
                self._send(check_alive)
        finally:
            complete = [each.finish(self._file) for each in self._files]
        cell = self._frame.cell
        return {
            "method": self._options.method,
            "clusters": list(cell.sizes),
            "modulation": cell.modulation,
            **self._options.coding._asdict(),
            "snr_db": self._options.snr,
            "bytes": self._file.stat().st_size,
            "packets": self._count,
            "complete": all(complete),
            "received": [
                {
                    "path": str(each.path),
                    "complete": whole,
                    "lost_packets": self._count - each.packets,
                    "goodput_bps": each.bytes and 8 * each.bytes / (each.last_at - started),
                }
                for each, whole in zip(self._files, complete, strict=True)
            ],
        }

    def _now(self) -> float:
        """On the air."""
        return self._loop.radio.air.head / self._frame.sample_rate

    def _await_users(self, check_alive: Callable[[], None]) -> None:
        station, users = self._loop.station, self._frame.cell.users
        with progress_bar("calibrating and locking", "user", total=users) as bar:
            while len(present := station.status()["present"]) < users:
                if station.sent() > _PATIENCE_FRAMES:
                    absent = sorted(set(range(users)) - set(present))
                    raise RuntimeError(f"the station does not hear users {absent}; raise --snr")
                self._loop.check()
                check_alive()
                bar.update(len(present) - bar.n)
                time.sleep(5 * _POLL_SECONDS)

    def _send(self, check_alive: Callable[[], None]) -> None:
        encoder, users, posted, end = self._encoder, len(self._files), 0, math.inf
        packets = packets_of(self._file)
        ahead = 2 + _QUEUED_SLOTS * encoder.packers[0].size // CHUNK_BYTES
        with progress_bar(self._file.name, "packet", total=self._count * users) as bar:
            while (arrived := sum(each.packets for each in self._files)) < self._count * users:
                while posted - encoder.sent() // users < ahead and (packet := next(packets, None)):
                    for packer in encoder.packers:
                        packer.queue.append(packet)
                    posted += 1
                if encoder.sent() >= self._count * users:
                    frames = self._loop.station.sent()
                    if frames > (end := min(end, frames + self._frame.lead + _FRAMES_ON_THE_WAY)):
                        return
                check_alive()
                bar.update(arrived - bar.n)
                time.sleep(_POLL_SECONDS)


def _targets(file: Path, folder: Path, users: int) -> list[Path]:
    paths = [folder / f"user{index}" / file.name for index in range(users)]
    if file.resolve() in (path.resolve() for path in paths):
        raise ValueError(f"{file} would be overwritten by what is received; choose another folder")
    for path in paths:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"cannot make {path.parent}: {error.strerror}") from error
        check_writable(path)
    return paths
