"""The station and a user against real time, with packets both ways."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._cores import one_core
from ..._memory import require_memory
from ..._parameters import P
from ..._progress import progress_bar
from ..._random import Draw, gaussian
from ...backends.choice import make_backend
from ...mac.side import Coding, Side
from ...model.cell import Cell
from ...model.frame import Frame, tdd_frame
from ...phy.coding import Fate, decode
from .packet_rig import PacketRig, slots_of, wanted_sinr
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
        sample_format: str = P.sample_format.default,
        rate: str = P.rate.default,
        code: str = P.code.default,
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
        self._compression, self._format, self._coding = (
            compression,
            sample_format,
            Coding(rate, code),
        )
        self._backend = make_backend(grids[0][0].backend, grids[0][0].device)
        self._sides = [
            [Side(frame, None, self._coding, sends) for sends in (True, False)]
            for frame in self._frames
        ]
        for frame in self._frames:
            require_memory(
                2000 * frame.cell.antennas * frame.length, "this benchmark", "use a smaller cell"
            )

    def run(self, on_result: Callable[[dict[str, Any]], None] | None = None) -> dict[str, Any]:
        results = []
        for frame, (down, up) in zip(self._frames, self._sides, strict=True):
            with one_core():
                user_speed, decoder = self._speed(frame, self._methods[0], 0)[0], _decoder_speed(up)
            for method in self._methods:
                speed, sinr = self._speed(frame, method, None)
                results.append(
                    describe_station(frame, method)
                    | {
                        "modulation": frame.cell.modulation,
                        "times_real_time": speed,
                        "user_times_real_time": user_speed,
                        "downlink_mbps": 1e-6 * down.bits_a_second,
                        "uplink_mbps": 1e-6 * up.bits_a_second,
                        "goodput_mbps": 1e-6
                        * frame.cell.users
                        * (down.bits_a_second + up.bits_a_second),
                        "code": up.format.code,
                        "rate": up.format.rate,
                        "sinr_db": 10 * math.log10(sinr),
                        "threshold_db": 10 * math.log10(up.format.needed_sinr),
                        "decoder_mbps": 1e-6 * decoder,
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

    def _speed(self, frame: Frame, method: str, index: int | None) -> tuple[float, float]:
        """With the SINR that its decoder saw."""
        rounds = progress_bar(method if index is None else "a user", "round", range(self._rounds))
        rig = PacketRig(frame, method, index, self._compression, self._coding, self._format)
        return frame.duration / rig.seconds_a_frame(rounds, _SECONDS_PER_ROUND), rig.sinr()


def _decoder_speed(side: Side) -> float:
    """Decoded bits a second, from estimates in white noise to checked bytes."""
    slots, links, seconds = slots_of(side), list(map(side.code.link, side.links)), []
    sinr = np.full(slots.shape[2:], wanted_sinr(side), np.float32)
    for index, slot in enumerate(slots):
        slot += gaussian(index, Draw.UPLINK_NOISE, slot.shape, 0) / np.sqrt(sinr)
        began = time.perf_counter()
        fates = decode(links, slot, sinr)[1]
        seconds.append(time.perf_counter() - began)
        if Fate.WHOLE not in fates:
            raise RuntimeError("the blocks of the benchmark were not decoded")
    return 8 * side.code.size * len(links) / float(np.median(seconds))
