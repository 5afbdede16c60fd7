"""Multi-channel SigMF recordings of a radio's samples, with their timing."""

import warnings
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np

from ... import __version__
from ..._memory import Array
from ..._parameters import P
from ...files.formats import reading
from ...files.saving import check_writable, replacing
from ...model.ports import sample_ports
from ..runtime.stream_block import StreamBlock, samples_view
from ..runtime.supervision import WORK_DONE
from . import uhd
from .uhd import pmt

_EXTENSION = {"name": "dbp", "version": "1.0.0", "optional": True}
_CI16_SCALE = 32768
_SAMPLES_PER_CALL = 8192
_SUFFIXES = (".sigmf-meta", ".sigmf-data")


def _pair(path: str) -> tuple[Path, Path]:
    stem = P.path(path)
    if not stem:
        raise ValueError("path is empty but must name the recording")
    for suffix in _SUFFIXES:
        stem = stem.removesuffix(suffix)
    return Path(stem + _SUFFIXES[0]), Path(stem + _SUFFIXES[1])


class sigmf_sink(StreamBlock):
    """Records one port for each antenna into PATH.sigmf-data and PATH.sigmf-meta.

    Each rx_time or tx_time tag starts a capture, so gaps and bursts play back as they were. In
    ci16, full scale is 1. The metadata is completed when the flowgraph stops.
    """

    def __init__(
        self, path: str, channels: int, sample_rate: float, datatype: str = P.datatype.default
    ) -> None:
        self._meta, self._data = (check_writable(each) for each in _pair(path))
        self._sample_rate, self._datatype = P.sample_rate(sample_rate), P.datatype(datatype)
        super().__init__(sample_ports(P.channels(channels)), [], 1)
        self._may_wait()
        self._file: IO[bytes] | None = None
        self._captures: dict[int, dict[str, Any]] = {}
        self._count = self._clipped = 0

    def _begin(self) -> None:
        # A flowgraph that is started again goes on in the same recording.
        self._file = self._data.open("ab" if self._count else "wb")
        self._write_metadata()

    def _end(self) -> None:
        if self._file:
            self._file.close()
            self._write_metadata()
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
        self._file.write(stored.data)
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
    """Plays a SigMF recording of complex samples once, on one port for each channel.

    A recording of the SigMF Sink gets back its rx_time tags, or its bursts' tags. In
    other recordings, samples that core:global_index shows as lost become a gap in rx_time.
    """

    def __init__(self, path: str, channels: int) -> None:
        from sigmf import sigmffile

        meta = _pair(path)[0]
        super().__init__([], sample_ports(P.channels(channels), _SAMPLES_PER_CALL), 1)
        self._may_wait()
        with reading(meta):
            meta.stat()
            self._recording = sigmffile.fromfile(str(meta), skip_checksum=True)
            self._check(self._recording.get_global_info(), channels)
            self._tags = self._tags_by_sample()

    def _check(self, description: dict[str, Any], channels: int) -> None:
        if not description["core:datatype"].startswith("c"):
            raise ValueError(
                f"it holds real {description['core:datatype']} samples, not a radio's complex ones"
            )
        if (found := description.get("core:num_channels", 1)) != channels:
            raise ValueError(f"it has {found} channels but channels is {channels}")
        if self._recording.data_file is None:
            raise ValueError("its .sigmf-data is missing")
        for extension in description.get("core:extensions", ()):
            if extension["name"] == "dbp" and not extension["version"].startswith("1."):
                raise ValueError(
                    f"its dbp fields have version {extension['version']} but this gr-dbp reads 1"
                )

    def _tags_by_sample(self) -> list[tuple[int, Any, Any]]:
        """Last first, so that they can be popped."""
        captures, tags = self._recording.get_captures(), []
        ends = [each["core:sample_start"] for each in captures[1:]] + [self._recording.sample_count]
        # The time counts from the recording's first sample, however long the radio had run.
        first = captures[0] if captures else {}
        origin = (
            first["core:global_index"] - first["core:sample_start"]
            if "core:global_index" in first
            else 0
        )
        for capture, end in zip(captures, ends, strict=False):
            start = capture["core:sample_start"]
            if "core:frequency" in capture:
                tags.append((start, uhd.RX_FREQ, pmt.from_double(capture["core:frequency"])))
            if "dbp:tag" not in capture:
                if "core:global_index" in capture:
                    tags += self._counted_time(start, capture["core:global_index"] - origin)
                continue
            time = uhd.to_pmt((capture["dbp:seconds"], capture["dbp:fraction"]))
            if capture["dbp:tag"] == "tx_time":
                tags += [
                    (start, uhd.TX_TIME, time),
                    (start, uhd.TX_SOB, pmt.PMT_T),
                    (end - 1, uhd.TX_EOB, pmt.PMT_T),
                ]
            else:
                rate = pmt.from_double(self._recording.get_global_field("core:sample_rate"))
                tags += [(start, uhd.RX_TIME, time), (start, uhd.RX_RATE, rate)]
        return tags[::-1]

    def _counted_time(self, start: int, index: int) -> list[tuple[int, Any, Any]]:
        rate = self._recording.get_global_field("core:sample_rate")
        if index < start:
            raise ValueError(f"core:global_index goes back by {start - index} at sample {start}")
        if not rate:
            if index > start:
                raise ValueError(
                    "core:global_index shows lost samples, but there is no core:sample_rate"
                )
            return []
        seconds, rest = divmod(index / Fraction(rate), 1)
        time = uhd.to_pmt((int(seconds), float(rest)))
        return [(start, uhd.RX_TIME, time), (start, uhd.RX_RATE, pmt.from_double(rate))]

    def _begin(self) -> None:
        self._pending = [tag for tag in self._tags if tag[0] >= self.gateway.nitems_written(0)]

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        first = self.gateway.nitems_written(0)
        count = int(min(_SAMPLES_PER_CALL, self._recording.sample_count - first))
        if count <= 0:
            return WORK_DONE
        samples = self._recording.read_samples(first, count).reshape(count, -1)
        for index, pointer in enumerate(outputs):
            samples_view(pointer, count)[...] = samples[:, index]
        while self._pending and self._pending[-1][0] < first + count:
            tag = self._pending.pop()
            for index in range(len(outputs)):
                self.gateway.add_item_tag(index, *tag)
        return count
