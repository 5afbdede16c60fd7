"""From a cluster's antenna samples to timed bursts, through the station's own sending edge."""

import math
import time

from ..._memory import Array
from ..._parameters import P
from ...backends.native import NativeBackend
from ...engine.notices import warn_of_lateness
from ...engine.transmitter import Transmitter
from ...model.cell import antennas_of, port
from ...model.frame import Frame, require_no_beacon
from ...model.ports import sample_ports
from ...phy.timing import timing_of
from ..runtime.slot_block import WITHHELD, SlotBlock
from .uhd import tag_bursts


class ofdm_modulator(SlotBlock):
    """Sends each slot as one timed burst, on one sample port for each of a cluster's antennas.

    All clusters scale alike, by the frame's back-off from the whole array's power. Samples beyond
    full scale are clipped and counted. Dropped slots send nothing. Bursts carry tx_time, tx_sob and
    tx_eob, so leave the USRP sink's length tag empty.
    """

    def __init__(
        self,
        frame: Frame,
        cluster: int | None,
        power: float = P.power.default,
        drop_late: bool = P.drop_late.default,
    ) -> None:
        require_no_beacon(frame, "only dbp.station sends")
        cell, timing = frame.cell, timing_of(frame, frame.tx_advance)
        self._edge = Transmitter(
            frame, NativeBackend(), antennas_of(cell, cluster), P.power(power), timing
        )
        self._rate, self._drop_late, self._late = frame.sample_rate, P.drop_late(drop_late), 0
        outputs = sample_ports(cell.size(cluster), self._edge.length)
        super().__init__(cell, [port(cell, "antennas", cluster)], outputs)

    def late(self) -> int:
        """Bursts that were dropped because they would have been late."""
        return self._late

    def clipped(self) -> int:
        """Samples that were clipped, not counting their copies in the prefix."""
        return self._edge.levels.clipped_samples

    def peak(self) -> float:
        """The largest magnitude before clipping, where 1 is full scale."""
        return math.sqrt(self._edge.levels.peak_and_mean_powers()[0])

    def antenna_powers(self) -> list[float]:
        """Each antenna's mean power within the bursts, where 1 is full scale."""
        return self._edge.levels.peak_and_mean_powers()[1]

    def _transform(self, arrays: list[Array], gap: int) -> int:
        edge, frames = self._edge, range(self.slot, self.slot + 1)
        if gap:
            self.counters.dropped += 1
            return WITHHELD
        if (
            self._drop_late
            and edge.due(self.slot) / self._rate < time.monotonic() + self._label.clock
        ):
            if not self._late:
                warn_of_lateness()
            self._late += 1
            return WITHHELD
        x, *ports = arrays
        levels = edge.write([each.reshape(-1) for each in ports], x, frames)
        skipped = self._position * edge.length - self.gateway.nitems_written(0)
        tag_bursts(self.gateway, [0], edge.send(levels, frames, self.slot), skipped)
        return gap
