"""Cuts a radio's sample streams into frames, and hands on each frame's pilot symbols."""

import time
from fractions import Fraction
from typing import Any

import numpy as np

from ..._memory import Array
from ...engine.clock import RadioClock
from ...engine.timeline import check_rate, on_the_grid
from ...model.cell import port
from ...model.frame import Frame, exact_sample_at
from ...model.ports import Gap, Port, sample_ports
from ...phy.timing import early_start
from ..runtime.slot_tags import CLOCK_TAG, clock_value
from ..runtime.stream_block import StreamBlock, samples_view, slots_view
from . import time_tags

_LONGEST_GAP_SECONDS = 600


def waveform_port(frame: Frame, subcarriers: Port) -> Port:
    """The same rows on the other side of the FFT."""
    return Port(f"{subcarriers.kind} in time", (*subcarriers.shape[:2], frame.fft_size))


class Framer(StreamBlock):
    """Every frame gives a slot. One whose pilots were lost, even in part, is marked as dropped."""

    def __init__(self, frame: Frame, cluster: int | None) -> None:
        cell = frame.cell
        out = waveform_port(frame, port(cell, "pilots", cluster, frame.layout.pilots.symbols))
        inputs = sample_ports(cell.size(cluster), frame.length, cluster)
        super().__init__(inputs, [out], cell.slots_per_call)
        self._frame = frame
        first = int(frame.layout.pilot_starts.min())
        self._starts = (frame.layout.pilot_starts - first).tolist()
        self._first = first - early_start(frame, frame.tx_advance)
        self._pilots = np.zeros((len(inputs), max(self._starts) + frame.fft_size), np.complex64)

    def _begin(self) -> None:
        if self.gateway.nitems_read(0) == 0:
            self._position = 0  # of the next input sample, from the start of frame 0
            self._slot = self._filled = 0
            self._timed, self._fraction = False, 0.0
            self._clock = RadioClock()

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        started, out = time.thread_time(), self.out_ports[0]
        count, first_item = min(available), self.gateway.nitems_read(0)
        samples = [samples_view(pointer, count) for pointer in inputs]
        slots = slots_view(outputs[0], out, room)
        times = self._times(first_item, count)
        used = made = 0
        while made < room:
            if used in times:
                self._set_time(times.pop(used))
            wanted = self._slot * self._frame.length + self._first + self._filled
            if self._position > wanted or self._filled == self._pilots.shape[1]:
                self._emit(slots[made], made)
                made += 1
            elif used == count:
                break
            else:
                used += self._take(samples, used, min(times, default=count) - used, wanted)
        if self._timed:
            self._clock.saw((self._position + count - used) / self._frame.sample_rate)
            written, offset = self.gateway.nitems_written(0), clock_value(self._clock.offset)
            for index in range(made):
                self.gateway.add_item_tag(0, written + index * out.rows, CLOCK_TAG, offset)
        self.gateway.consume_each(used)
        self.counters.seconds += time.thread_time() - started
        return made * out.rows

    def _take(self, samples: list[Array], used: int, most: int, wanted: int) -> int:
        """Skips towards the next pilots, or copies them. Returns the number of samples."""
        if self._position < wanted:
            count = min(most, wanted - self._position)
        else:
            count = min(most, self._pilots.shape[1] - self._filled)
            for held, stream in zip(self._pilots, samples, strict=True):
                held[self._filled : self._filled + count] = stream[used : used + count]
            self._filled += count
        self._position += count
        return count

    def _emit(self, out: Array, index: int) -> None:
        whole = self._filled == self._pilots.shape[1]
        for start, symbol in zip(self._starts, out, strict=True):
            symbol[...] = self._pilots[:, start : start + self._frame.fft_size] if whole else 0
        if whole and self._fraction:
            turns = np.exp(-2j * np.pi * self._fraction * np.fft.fftfreq(self._frame.fft_size, 1))
            out[...] = np.fft.ifft(np.fft.fft(out) * turns)
        offset = self.gateway.nitems_written(0) + index * self.out_ports[0].rows
        self._tag_slot(0, offset, self._slot, Gap.NONE if whole else Gap.DROPPED)
        self.counters.slots += whole
        self.counters.dropped += not whole
        self._slot, self._filled = self._slot + 1, 0

    def _times(self, first_item: int, count: int) -> dict[int, Fraction]:
        """The sample numbers that rx_time tags give, by their place in this call's input."""
        times = {}
        for tag in self.gateway.get_tags_in_range(0, first_item, first_item + count):
            if tag.key is time_tags.RX_TIME:
                times[tag.offset - first_item] = exact_sample_at(
                    self._frame, *time_tags.from_pmt(tag.value)
                )
            elif tag.key is time_tags.RX_RATE:
                check_rate(self._frame, time_tags.pmt.to_double(tag.value))
        return times

    def _set_time(self, exact: Fraction) -> None:
        position, self._fraction = on_the_grid(exact)
        seconds = (position - self._position) / self._frame.sample_rate
        if self._timed and position < self._position - 1:
            raise ValueError(f"the radio's clock went back by {-seconds:g} s")
        if abs(seconds) > _LONGEST_GAP_SECONDS:
            raise ValueError(
                f"rx_time is {seconds:g} s from where it was due; set the frame's start_time, now "
                f"{self._frame.start_time:g}, to the time at which the radios start"
            )
        self._position, self._timed = position, True
