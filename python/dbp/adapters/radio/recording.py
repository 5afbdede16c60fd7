"""Multi-channel SigMF recordings of a radio's samples, with their timing."""

import warnings
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from ... import __version__
from ..._memory import Array
from ..._parameters import P
from ...files.saving import check_writable, replacing, writing
from ...model.ports import sample_ports
from ..runtime.stream_block import StreamBlock, samples_view
from ..runtime.supervision import WORK_DONE
from . import uhd
from .uhd import pmt

if TYPE_CHECKING:  # the sigmf package may be missing, until one of these blocks is made
    from ...files.sigmf_streams import Stream

_EXTENSION = {"name": "dbp", "version": "1.0.0", "optional": True}
_CI16_SCALE = 32768
_SAMPLES_PER_CALL = 8192


class sigmf_sink(StreamBlock):
    """Records one port for each antenna into PATH.sigmf-data and PATH.sigmf-meta.

    Each rx_time or tx_time tag starts a capture, so gaps and bursts play back as they were. In
    ci16, full scale is 1. The metadata is completed when the flowgraph stops, and only then is
    an earlier recording of that name replaced.
    """

    def __init__(
        self, path: str, channels: int, sample_rate: float, datatype: str = P.datatype.default
    ) -> None:
        from ...files.sigmf_streams import pair_of

        self._meta, self._data = map(check_writable, pair_of(P.path(path)))
        self._sample_rate, self._datatype = P.sample_rate(sample_rate), P.datatype(datatype)
        super().__init__(sample_ports(P.channels(channels)), [], 1)
        self._may_wait()
        self._file: IO[bytes] | None = None
        self._captures: dict[int, dict[str, Any]] = {}
        self._count = self._clipped = 0

    def _begin(self) -> None:
        # A flowgraph that is started again goes on in the same recording.
        # An earlier recording of that name stays whole until this one is.
        replaces = not self._count and self._data.exists()
        self._target = self._data.with_name(self._data.name + ".incomplete" * replaces)
        with writing(self._data):
            self._file = self._target.open("ab" if self._count else "wb")
        if not replaces:
            self._write_metadata()

    def _end(self) -> None:
        if self._file:
            with writing(self._data):
                self._file.close()
            self._write_metadata()
            self._target.replace(self._data)
        if self._clipped:
            warnings.warn(
                f"{self._clipped} values were clipped to fit ci16", RuntimeWarning, stacklevel=1
            )

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        count, first = min(available), self.gateway.nitems_read(0)
        for tag in self.gateway.get_tags_in_range(0, first, first + count):
            if tag.key is uhd.RX_TIME or tag.key is uhd.TX_TIME:
                seconds, fraction = uhd.from_pmt(tag.value)
                capture = {
                    "dbp:tag": str(tag.key),
                    "dbp:seconds": seconds,
                    "dbp:fraction": fraction,
                }
                self._captures.setdefault(self._count + tag.offset - first, {}).update(capture)
            elif tag.key is uhd.RX_FREQ:
                capture = {"core:frequency": pmt.to_double(tag.value)}
                self._captures.setdefault(self._count + tag.offset - first, {}).update(capture)
        values = np.stack([samples_view(pointer, count) for pointer in inputs], 1).view(np.float32)
        assert self._file
        stored = (
            self._integers(values) if self._datatype == "ci16" else values.astype("<f4", copy=False)
        )
        file, self._file = self._file, None  # which stays so if the disk is full
        with writing(self._data):
            file.write(stored.data)
            file.flush()
        self._file = file
        self._count += count
        self.gateway.consume_each(count)
        return 0

    def _integers(self, values: Array) -> Array:
        self._clipped += int((abs(values) > 1).sum())
        return (
            np.rint(np.nan_to_num(values) * _CI16_SCALE)
            .clip(-_CI16_SCALE, _CI16_SCALE - 1)
            .astype("<i2")
        )

    def _write_metadata(self) -> None:
        from sigmf import SigMFFile

        description = {
            "core:datatype": f"{self._datatype}_le",
            "core:num_channels": len(self.in_ports),
            "core:sample_rate": self._sample_rate,
            "core:recorder": f"gr-dbp {__version__}",
            "core:extensions": [_EXTENSION],
        }
        captures = [
            {"core:sample_start": start, **fields}
            for start, fields in sorted({0: {}, **self._captures}.items())
        ]
        recording = SigMFFile({"global": description, "captures": captures, "annotations": []})
        recording.validate()
        with replacing(self._meta) as temporary:
            temporary.write_text(recording.dumps() + "\n")


class sigmf_source(StreamBlock):
    """Plays a SigMF recording or archive of complex samples once, on one port for each channel.

    A collection's streams follow each other on the ports. A recording of the SigMF Sink gets back
    its rx_time tags, or its bursts' tags. In other recordings, samples that core:global_index or
    core:datetime shows as lost become a gap in rx_time.
    """

    def __init__(self, path: str, channels: int) -> None:
        from ...files.sigmf_streams import open_streams

        super().__init__([], sample_ports(P.channels(channels), _SAMPLES_PER_CALL), 1)
        self._may_wait()
        self._streams = streams = open_streams(P.path(path))
        if (found := sum(each.channels for each in streams)) != channels:
            raise ValueError(f"{path}: it has {found} channels but channels is {channels}")
        self._count = min(each.count for each in streams)
        if (longest := max(each.count for each in streams)) > self._count:
            text = f"{path}: its streams have {self._count} to {longest} samples"
            warnings.warn(text + ", and all end with the shortest", stacklevel=2)
        ports = [tags for each in streams for tags in [[*_tags_of(each)]] * each.channels]
        tags = ((port, *each) for port, own in enumerate(ports) for each in own)
        self._tags = sorted(tags, key=lambda tag: tag[1])[::-1]  # so that they can be popped

    def _begin(self) -> None:
        self._pending = [tag for tag in self._tags if tag[1] >= self.gateway.nitems_written(0)]

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        first = self.gateway.nitems_written(0)
        if (count := min(_SAMPLES_PER_CALL, self._count - first)) <= 0:
            return WORK_DONE
        channels = (own for each in self._streams for own in each.read(first, count).T)
        for pointer, samples in zip(outputs, channels, strict=True):
            samples_view(pointer, count)[...] = samples
        while self._pending and self._pending[-1][1] < first + count:
            self.gateway.add_item_tag(*self._pending.pop())
        return count


def _tags_of(stream: "Stream") -> Iterator[tuple[int, Any, Any]]:
    ends = [each.start for each in stream.captures[1:]] + [stream.count]
    for (start, _, frequency, time, is_burst), end in zip(stream.captures, ends, strict=False):
        if frequency is not None:
            yield start, uhd.RX_FREQ, pmt.from_double(frequency)
        if time and is_burst:
            yield start, uhd.TX_TIME, uhd.to_pmt(time)
            yield start, uhd.TX_SOB, pmt.PMT_T
            yield end - 1, uhd.TX_EOB, pmt.PMT_T
        elif time:
            yield start, uhd.RX_TIME, uhd.to_pmt(time)
            yield start, uhd.RX_RATE, pmt.from_double(stream.rate)
