"""The station and a user against real time, with packets both ways."""

from collections.abc import Callable, Sequence
from typing import Any

from ..._cores import one_core
from ..._memory import require_memory
from ..._parameters import P
from ..._progress import progress_bar
from ...backends.choice import make_backend
from ...mac.framing import OVERHEAD
from ...mac.side import Side
from ...model.cell import Cell
from ...model.frame import Frame, tdd_frame
from .packet_rig import RATE, PacketRig
from .station_session import describe_station
from .workload import FORMAT_VERSION, machine

_SECONDS_PER_ROUND = 0.25
_BACK_OFF_DB = 25  # so that no sample clips, even from an antenna that the channel favours


class PacketSession:
    """Making one raises ValueError for bad input, before any work. `layout` is for `tdd_frame`."""

    def __init__(
        self,
        grids: Sequence[tuple[Cell, str]],
        methods: Sequence[str],
        rounds: int = P.rounds.default,
        compression: int = P.compression.default,
        **layout: Any,
    ) -> None:
        self._frames = [
            tdd_frame(
                cell,
                preset,
                back_off_db=_BACK_OFF_DB,
                beacon=True,
                **{"uplink_symbols": cell.symbols} | layout,
            )
            for cell, preset in grids
        ]
        self._methods, self._rounds = methods, rounds
        self._compression = compression
        self._backend = make_backend(grids[0][0].backend, grids[0][0].device)
        self._payloads = [
            [Side(frame, 0, RATE, "", sends).code.size - OVERHEAD for sends in (False, True)]
            for frame in self._frames
        ]
        for frame in self._frames:
            require_memory(
                2000 * frame.cell.antennas * frame.length, "this benchmark", "use a smaller cell"
            )

    def run(self, on_result: Callable[[dict[str, Any]], None] | None = None) -> dict[str, Any]:
        results = []
        for frame, (down, up) in zip(self._frames, self._payloads, strict=True):
            with one_core():
                user_speed = self._speed(frame, self._methods[0], 0)
            for method in self._methods:
                results.append(
                    describe_station(frame, method)
                    | {
                        "modulation": frame.cell.modulation,
                        "times_real_time": self._speed(frame, method, None),
                        "user_times_real_time": user_speed,
                        "downlink_mbps": 8e-6 * down / frame.duration,
                        "uplink_mbps": 8e-6 * up / frame.duration,
                    }
                )
                if on_result:
                    on_result(results[-1])
        return {
            "format_version": FORMAT_VERSION,
            "machine": machine(self._backend),
            "notes": [],
            "stations": results,
        }

    def _speed(self, frame: Frame, method: str, index: int | None) -> float:
        rounds = progress_bar(method if index is None else "a user", "round", range(self._rounds))
        return frame.duration / PacketRig(frame, method, index, self._compression).seconds_a_frame(
            rounds, _SECONDS_PER_ROUND
        )
