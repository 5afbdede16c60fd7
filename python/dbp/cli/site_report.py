"""A running site's figures, as one object a second."""

import math
import time
import warnings
from typing import Any, TextIO

import numpy as np

from ..adapters.site.flowgraph import End, SiteFlowgraph
from ..files.csi_file import CsiRecorder
from ..files.strict_json import to_json
from ..mac.side import Coding, Side
from ..model.partition import antenna_slices, partition_of
from .site_table import Screen

VERSION = 1


class Flow:
    """One user's packets in one direction, at the end that receives them."""

    def __init__(self, end: End, row: int, side: Side) -> None:
        assert end.decoder
        self._decoder, self._row, self._side, self._before = end.decoder, row, side, (0, 0, 0)

    def figures(
        self, sinr_db: float, block_loss: float, rate: float | None, seconds: float
    ) -> dict[str, Any]:
        """Since the last call, that many seconds ago on the air. An adaptive link has a `rate`."""
        unpacker = self._decoder.receiver.unpackers[self._row]
        counts = unpacker.received, unpacker.lost, unpacker.received_bytes
        if math.isnan(block_loss):
            rate = rate or 0.0  # an adaptive link sends no blocks while it is idle
        else:
            rate = (self._side.bits_a_second if rate is None else rate) * (1 - block_loss)
        received, lost, size = (new - old for new, old in zip(counts, self._before, strict=True))
        self._before = counts
        return {
            "sinr_db": sinr_db,
            "rate_bps": rate,
            "carried_bps": 8 * size / seconds if seconds > 0 else 0.0,
            "block_loss": block_loss,
            "packet_loss": lost / (received + lost) if received + lost else None,
            "packets": counts[0],
            "lost_packets": counts[1],
        }


class SiteReport:
    def __init__(self, graph: SiteFlowgraph, outputs: list[TextIO], screen: Screen | None) -> None:
        self._graph, self._site, self._outputs, self._screen = graph, graph.site, outputs, screen
        frame, packets, root = graph.site.frame, graph.site.packets, graph.station
        up, down = (
            Side(frame, 0, Coding(packets.rate, packets.code), sends) for sends in (True, False)
        )
        users = range(frame.cell.users)
        self._up = {each: Flow(root, each, up) for each in users} if root and root.decoder else {}
        self._down = {index: Flow(end, 0, down) for index, end in graph.users.items()}
        self._first = self._last = graph.clock()
        self.recorder: CsiRecorder | None = None

    def give(self, seconds: float) -> None:
        line = to_json(report := self._gather(seconds))
        if self._screen:
            self._screen.show(report)
        for output in [*self._outputs]:
            try:
                print(line, file=output, flush=True)
            except OSError as error:
                self._outputs.remove(output)
                warnings.warn(f"the status is no longer written: {error.strerror}", stacklevel=1)

    def _gather(self, seconds: float) -> dict[str, Any]:
        graph, now = self._graph, self._graph.clock()
        on_air, self._last = now - self._last, now
        station = graph.station.block.status() if graph.station else {}
        users = {index: end.block.status() for index, end in graph.users.items()}
        own = station or next(iter(users.values()))
        diagnosis = [
            each for one in (station, *users.values()) for each in one.get("diagnosis", ())
        ]
        head = {"version": VERSION, "time": time.time(), "seconds": seconds}
        return (head | {"air_seconds": now - self._first} | own) | {
            "users": [self._user(n, station, users, on_air) for n in sorted({*self._up, *users})],
            "clusters": self._clusters(station) if station else [],
            "diagnosis": diagnosis,
            "csi_recorded": self.recorder and self.recorder.recorded,
            "csi_skipped": self.recorder and self.recorder.skipped,
        }

    def _user(
        self, index: int, station: dict[str, Any], users: dict[int, dict[str, Any]], seconds: float
    ) -> dict[str, Any]:
        """A direction is known only where its receiver runs."""
        uplink = downlink = None
        if index in self._up:
            given = station["user_sinr_db"][index], station["user_block_loss"][index]
            rates = station.get("user_uplink_bps")
            uplink = self._up[index].figures(*given, rates and rates[index], seconds)
        if own := users.get(index):
            given = own["sinr_db"], own["block_loss"]
            downlink = self._down[index].figures(*given, own.get("downlink_bps"), seconds)
        senders = [(self._graph.station, index), (self._graph.users.get(index), None)]
        encoders = [(end.encoder, row) for end, row in senders if end and end.encoder]
        return {
            "index": index,
            "present": index in station["present"] if station else users[index]["locked"],
            "uplink": uplink,
            "downlink": downlink,
            "dropped_packets": sum(each.dropped(row) for each, row in encoders),
            "given_up_packets": sum(each.given_up(row) for each, row in encoders),
        }

    def _clusters(self, status: dict[str, Any]) -> list[dict[str, Any]]:
        sizes, names = self._site.frame.cell.sizes, list(self._site.hosts) or [""]
        ranks = [r for r in range(len(names)) for _ in partition_of(sizes, r, len(names)).clusters]
        delays = {each["host"]: each["delay_ms"] for each in status.get("links", ())}
        out = dict(zip(status["clusters_out"], status["why_out"], strict=True))
        levels = [np.median(status["antenna_level_db"][own]) for own in antenna_slices(sizes)]
        return [
            {
                "index": index,
                "host": names[rank] or None,
                "level_db": level if level > -200 else None,
                "late": status["cluster_late"][index],
                "lag_ms": status["cluster_lag_ms"][index],
                "link": "out" if index in out else "up" if rank in delays else "local",
                "link_delay_ms": delays.get(rank),
            }
            for index, (rank, level) in enumerate(zip(ranks, levels, strict=True))
        ]
