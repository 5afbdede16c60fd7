"""The emulated radio as a source and a sink, with UHD's ports and tags."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._parameters import P
from ...model.cell import antennas_of, port
from ...model.frame import burst_sample, sample_at, time_of
from ...model.ports import Gap, sample_ports
from ...simulation.radios.kind_radio import emulated_radio
from ..radio import uhd
from ..runtime.stream_block import StreamBlock, samples_view, slots_view
from ..runtime.supervision import WORK_DONE


class emulated_source(StreamBlock):
    """Stands in for a cluster's USRP source: one port for each antenna, with the users' pilots.

    overflows lists pairs of a sample number and how many samples are lost from there on, and
    overflow(samples) loses some now. Each gap is followed by new tags, as with UHD.
    """

    def __init__(
        self,
        radio: emulated_radio,
        cluster: int | None,
        slots: int = P.slots.default,
        overflows: Sequence[tuple[int, int]] = (),
    ) -> None:
        frame = radio.frame
        super().__init__([], sample_ports(frame.cell.size(cluster), frame.length, cluster), 1)
        self._radio = radio
        self._device = radio.air.site.station_device(antennas_of(frame.cell, cluster))
        self._last = P.slots(slots) * frame.length
        self._gaps = [(int(first), int(first + count)) for first, count in overflows]
        if any(not 0 <= first < end for first, end in self._gaps):
            raise ValueError(
                f"overflows is {overflows} but must hold pairs of a sample and a count"
            )
        self._position, self._tagged = 0, False

    def overflow(self, samples: int) -> None:
        """Loses this many samples now."""
        self._gaps.append(
            (
                self._position + self._radio.frame.length,
                self._position + self._radio.frame.length + samples,
            )
        )

    def _begin(self) -> None:
        self._position, self._tagged = 0, False

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        frame = self._radio.frame
        for first, end in sorted(self._gaps):
            if first <= self._position < end:
                self._position, self._tagged = end, False
        if self._last and self._position >= self._last:
            return WORK_DONE
        slot, start = divmod(self._position, frame.length)
        ahead = [first - self._position for first, _ in self._gaps if first > self._position]
        count = min([frame.length - start, *ahead])
        samples = self._radio.air.uplink(slot, self._device)
        if not self._tagged:
            time = time_of(frame, self._position)
            uhd.tag_stream(self.gateway, len(outputs), time, frame.sample_rate, 0)
        for pointer, own in zip(outputs, samples, strict=True):
            samples_view(pointer, count)[...] = own[start : start + count]
        self._position, self._tagged = self._position + count, True
        return count


class emulated_sink(StreamBlock):
    """Stands in for a cluster's USRP sink, and gives what the users receive of its bursts.

    Add the clusters with a sum of kind received, and then the User Noise. A frame with no burst is
    a dropped slot. A burst that is wrongly tagged or timed is an error.
    """

    def __init__(self, radio: emulated_radio, cluster: int | None) -> None:
        frame, cell = radio.frame, radio.frame.cell
        super().__init__(
            sample_ports(cell.size(cluster), frame.layout.burst_length, cluster),
            [port(cell, "received")],
            1,
        )
        self._radio = radio
        self._device = radio.air.site.station_device(antennas_of(cell, cluster))
        self._needed = [frame.layout.burst_length] * len(self.in_ports)

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        stream, length = self.out_ports[0], self._radio.frame.layout.burst_length
        offset = self.gateway.nitems_written(0)
        slot, out = offset // stream.rows, slots_view(outputs[0], stream, 1)[0]
        if self._slot_of_burst(slot) > slot:
            out[...] = 0
            self._tag_slot(0, offset, slot, Gap.DROPPED)
            self.counters.dropped += 1
        else:
            burst = np.stack([samples_view(pointer, length) for pointer in inputs])
            out[...] = self._radio.air.downlink(slot, self._device, burst)
            self._tag_slot(0, offset, slot, Gap.NONE)
            self.counters.slots += 1
            self.gateway.consume_each(length)
        return stream.rows

    def _slot_of_burst(self, earliest: int) -> int:
        frame, first = self._radio.frame, self.gateway.nitems_read(0)
        last = first + frame.layout.burst_length - 1
        tags = {
            (tag.offset, str(tag.key)): tag.value
            for tag in self.gateway.get_tags_in_range(0, first, last + 1)
        }
        if not {(first, "tx_time"), (first, "tx_sob"), (last, "tx_eob")} <= set(tags):
            raise ValueError(
                f"a burst of {frame.layout.burst_length} samples needs tx_time and tx_sob on its "
                "first and tx_eob on its last"
            )
        sample = sample_at(frame, *uhd.from_pmt(tags[first, "tx_time"]))
        slot, miss = divmod(sample - burst_sample(frame, 0), frame.length)
        if miss or slot < earliest:
            raise ValueError(
                f"a burst is timed for sample {sample}, where no downlink starts any more"
            )
        return slot
