"""A site's emulated radios: in this process, or played by `gr_dbp air`."""

import time
from typing import Any

from ...comm.zeromq import endpoint_of
from ...model.sample_formats import sample_type_of
from ...model.site import SAMPLE_FORMAT, SiteDescription
from ..simulation.remote_radio import RemoteSink, RemoteSource
from ..simulation.strict_radio import strict_radio
from ..simulation.strict_sink import strict_sink, strict_user_sink
from ..simulation.strict_source import strict_source, strict_user_source


def air_of(site: SiteDescription) -> strict_radio:
    air = strict_radio(site.frame, **site.air)
    air.frequency = site.clusters[0].frequency
    return air


class LocalRadios:
    """Their time waits for the flowgraph, and serves as the host's clock."""

    def __init__(self, site: SiteDescription) -> None:
        self._radio, self._rate = air_of(site), site.frame.sample_rate

    def clock(self) -> float:
        return self._radio.air.head / self._rate

    def of_cluster(self, cluster: int) -> tuple[Any, Any]:
        return self._make(strict_source, cluster), self._make(strict_sink, cluster)

    def of_user(self, index: int) -> tuple[Any, Any]:
        return self._make(strict_user_source, index), self._make(strict_user_sink, index)

    def synchronize(self) -> None:
        """They are made with one time."""

    def _make(self, kind: type, number: int) -> Any:
        return kind(self._radio, number, sample_format=SAMPLE_FORMAT)


class RemoteRadios:
    """Their time runs on whatever the hosts do, but slowly, and so does the host's clock."""

    def __init__(self, site: SiteDescription) -> None:
        self._frame, self._slowdown = site.frame, site.slowdown
        self._endpoint = endpoint_of(site.air_address)

    def clock(self) -> float:
        return time.monotonic() / self._slowdown

    def of_cluster(self, cluster: int) -> tuple[Any, Any]:
        return self._reach(cluster, self._frame.cell.size(cluster))

    def of_user(self, index: int) -> tuple[Any, Any]:
        return self._reach(len(self._frame.cell.sizes) + index, 1)

    def synchronize(self) -> None:
        """The air sets their times."""

    def _reach(self, radio: int, antennas: int) -> tuple[Any, Any]:
        given, dtype = (self._endpoint, radio, antennas), sample_type_of(SAMPLE_FORMAT)
        return RemoteSource(*given, self._frame.sample_rate, dtype), RemoteSink(*given, dtype)
