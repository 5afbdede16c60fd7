"""A radio's source and sink, for an air that has a process of its own."""

from typing import Any

import numpy as np
import zmq

from ..._memory import Array
from ...model.ports import sample_ports
from ...model.sample_formats import FC32, as_complex, put_samples
from ...simulation.radios.air_process import BUFFERED_PIECES, HEAD, RECEIVE, SEND
from ..radio import uhd
from ..runtime.stream_block import WAIT_SECONDS, StreamBlock, samples_view

_FREQUENCY = 2.45e9


class _Remote(StreamBlock):
    def _reach(self, endpoint: str, radio: int) -> None:
        self._may_wait()
        self._endpoint, self._radio = endpoint, str(radio).encode()

    def _begin(self) -> None:
        self._socket: Any = zmq.Context.instance().socket(zmq.DEALER)
        self._socket.rcvhwm, self._socket.linger = BUFFERED_PIECES, 0
        self._socket.ipv6 = "[" in self._endpoint
        self._socket.connect(self._endpoint)

    def _end(self) -> None:
        self._socket.close()


class RemoteSource(_Remote):
    def __init__(
        self, endpoint: str, radio: int, antennas: int, rate: float, dtype: Any = FC32
    ) -> None:
        super().__init__([], sample_ports(antennas, dtype=dtype), 1 << 14)
        self._reach(endpoint, radio)
        self._rate, self._dtype = rate, dtype

    def _begin(self) -> None:
        super()._begin()
        self._socket.send_multipart([RECEIVE, self._radio])
        self._left: Array = np.zeros((0, 0))

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        if not self._left.size:
            if not self._socket.poll(1e3 * WAIT_SECONDS):
                return self._come_again()
            seconds, fraction, resumed, antennas = HEAD.unpack_from(data := self._socket.recv())
            if antennas != len(outputs):
                raise ValueError(
                    f"the air plays {antennas} antennas for this radio, which has {len(outputs)}; "
                    "start all from the same site file"
                )
            self._left = np.frombuffer(data[HEAD.size :], np.complex64).reshape(len(outputs), -1)
            if resumed:
                time = seconds, fraction
                uhd.tag_stream(self.gateway, len(outputs), time, self._rate, _FREQUENCY)
        given, self._left = self._left[:, :room], self._left[:, room:]
        for pointer, row in zip(outputs, given, strict=True):
            put_samples(samples_view(pointer, len(row), self._dtype), row)
        return given.shape[1]


class RemoteSink(_Remote):
    def __init__(self, endpoint: str, radio: int, antennas: int, dtype: Any = FC32) -> None:
        super().__init__(sample_ports(antennas, dtype=dtype), [], 1)
        self._dtype = dtype
        self._reach(endpoint, radio)
        self.gateway.message_port_register_out(uhd.REPORTS)
        self._parts: list[Array] = []
        self._tags: dict[Any, Any] = {}

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        first, count = self.gateway.nitems_read(0), min(available)
        tags = self.gateway.get_tags_in_range(0, first, first + count)
        ends = [tag.offset + 1 - first for tag in tags if tag.key is uhd.TX_EOB]
        count = min(ends, default=count)
        self._tags |= {tag.key: tag.value for tag in tags if tag.offset < first + count}
        self._parts.append(
            as_complex(np.stack([samples_view(each, count, self._dtype) for each in inputs]))
        )
        if ends:
            head = HEAD.pack(
                *uhd.from_pmt(self._tags[uhd.TX_TIME]), uhd.BURST_SLOT in self._tags, len(inputs)
            )
            burst = head + np.concatenate(self._parts, 1).tobytes()
            self._socket.send_multipart([SEND, self._radio, burst])
            self._parts, self._tags = [], {}
        while self._socket.poll(0):
            time = HEAD.unpack(self._socket.recv())[:2]
            self.gateway.message_port_pub(uhd.REPORTS, uhd.report_of("time_error", time))
        self.gateway.consume_each(count)
        return 0
