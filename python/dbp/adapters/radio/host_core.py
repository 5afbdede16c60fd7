"""The station's block on one of several hosts, where messages move it on as samples do."""

from threading import Event
from typing import Any

from ...comm.zeromq import ZeroMqLink
from ...engine.hosts.host import Host
from ...engine.hosts.making import largest_message
from ...engine.io import Step
from ...engine.station import Station
from ...model.frame import Frame
from .station_core import StationCore

_NAP_SECONDS = 1e-3


class HostCore(StationCore):
    """Its port is open while the flowgraph runs."""

    def __init__(self, frame: Frame, engine: Station, link: ZeroMqLink) -> None:
        super().__init__(frame, engine, Event())
        assert isinstance(engine, Host)
        self._link, self._largest, self._is_root = (
            link,
            largest_message(frame, engine.peers),
            not engine.peers.rank,
        )
        self._last = Step()
        link.on_arrival = self._wake

    def _wake(self) -> None:
        if not self._last.in_flight:
            self.alarm.ring()

    def _begin(self) -> None:
        super()._begin()
        self._last, self._needed[0], self._was_fed = Step(), int(self._is_root), False
        self._link.open(self._largest)

    def _end(self) -> None:
        self._link.close()
        super()._end()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """With frames in flight it asks for nothing, or the end of its input would lose them."""
        if self._last.in_flight or self._link.has_mail:
            return [0] * ninputs
        return super().handle_forecast(noutput_items, ninputs)

    def _work(self, room: int, available: list[int], inputs: list[Any], outputs: list[Any]) -> int:
        fed = all(map(int.__ge__, available, self._needed))
        if not (self._last.moved or (fed and not self._was_fed)):
            self._link.wait(_NAP_SECONDS)
        self._was_fed = fed
        return super()._work(room, available, inputs, outputs)

    def _consume(self, step: Step) -> None:
        super()._consume(step)
        self._last = step
        self._needed[0] *= self._is_root
