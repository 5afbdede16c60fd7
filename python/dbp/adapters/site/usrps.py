"""USRPs, set up as a station or a user needs them. This has never run on a real one."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from ...model.frame import Frame
from ...model.site import SAMPLE_FORMAT, Radio

_POLL_SECONDS, _PPS_POLLS, _LOCK_POLLS = 0.05, 30, 60
# The time is set just after one PPS edge for the next, and the streams start at the one after.
_AFTER_EDGE_SECONDS, _START_SECONDS = 1.2, 1.0


class Usrps:
    """The radios of one process. Making one opens no device yet."""

    clock: Callable[[], float] | None = None

    def __init__(self, frame: Frame, clusters: Sequence[Radio], users: Sequence[Radio]) -> None:
        try:
            from gnuradio import uhd
        except ImportError as error:
            raise ValueError(f"this GNU Radio has no UHD blocks ({error})") from error
        self._uhd, self._frame, self._clusters, self._users = uhd, frame, clusters, users
        self._sources: dict[int, Any] = {}  # of the clusters

    def of_cluster(self, cluster: int) -> tuple[Any, Any]:
        radio, name = self._clusters[cluster], f"cluster {cluster}"
        source, sink = self._open(radio, name, self._frame.cell.size(cluster), radio.clock_source)
        self._sources[cluster] = source
        return source, sink

    def of_user(self, index: int) -> tuple[Any, Any]:
        return self._open(self._users[index], f"user {index}", 1, None)

    def _open(self, radio: Radio, name: str, channels: int, clock: str | None) -> tuple[Any, Any]:
        uhd, rate = self._uhd, self._frame.sample_rate
        arguments: dict[str, float] = {"num_recv_frames": radio.num_recv_frames}
        arguments |= (
            {"master_clock_rate": radio.master_clock_rate} if radio.master_clock_rate else {}
        )
        given = [f"{key}={value}" for key, value in arguments.items() if key not in radio.device]
        device = ",".join(filter(None, [radio.device, *given]))
        stream = uhd.stream_args(cpu_format=SAMPLE_FORMAT, args="", channels=list(range(channels)))
        try:
            source, sink = uhd.usrp_source(device, stream), uhd.usrp_sink(device, stream, "")
        except (RuntimeError, LookupError) as error:
            raise RuntimeError(
                f"cannot open the USRP of {name} at {radio.device!r}: {error}"
            ) from error
        # A transmitter's digital mixer would restart its phase at each burst.
        manual = {"dsp_freq": 0.0, "dsp_freq_policy": uhd.tune_request.POLICY_MANUAL}
        sides = (source, radio.rx_antenna, radio.rx_gain), (sink, "TX/RX", radio.tx_gain)
        for block, antenna, gain in sides:
            if clock:
                block.set_clock_source(clock, 0)
                block.set_time_source(clock, 0)
            block.set_samp_rate(rate)
            for channel in range(channels):
                block.set_center_freq(uhd.tune_request(radio.frequency, **manual), channel)
                block.set_antenna(antenna, channel)
                block.set_gain(gain, channel)
        if abs((found := source.get_samp_rate()) / rate - 1) > 1e-6:
            raise RuntimeError(
                f"the USRP of {name} runs at {found:.10g} S/s and not at {rate:.10g}; set its "
                "master_clock_rate to a multiple of that"
            )
        return source, sink

    def synchronize(self) -> None:
        """Call it last, since a change of the reference or the master clock upsets the time."""
        if not self._sources:
            return
        for cluster, source in self._sources.items():
            self._check_reference(cluster, source)
        # Each radio has its own PPS cable. The wait for the last one ends just after an edge.
        for cluster, source in self._sources.items():
            self._await_pps(cluster, source)
        start = self._frame.start_time
        for source in self._sources.values():
            source.set_time_next_pps(self._uhd.time_spec(start))
        time.sleep(_AFTER_EDGE_SECONDS)
        for source in self._sources.values():
            source.set_start_time(self._uhd.time_spec(start + _START_SECONDS))

    def _check_reference(self, cluster: int, source: Any) -> None:
        own = self._clusters[cluster].clock_source == "internal"
        if own or "ref_locked" not in source.get_mboard_sensor_names(0):
            return
        if not _within(_LOCK_POLLS, lambda: source.get_mboard_sensor("ref_locked", 0).to_bool()):
            raise RuntimeError(
                f"the USRP of cluster {cluster} is not locked to its reference; connect the 10 MHz "
                "to its REF IN"
            )

    def _await_pps(self, cluster: int, source: Any) -> None:
        last = source.get_time_last_pps().get_real_secs()
        if not _within(_PPS_POLLS, lambda: source.get_time_last_pps().get_real_secs() != last):
            raise RuntimeError(
                f"the USRP of cluster {cluster} sees no PPS; connect the pulse per second to its "
                "PPS input"
            )


def _within(polls: int, holds: Callable[[], bool]) -> bool:
    for _ in range(polls):
        if holds():
            return True
        time.sleep(_POLL_SECONDS)
    return False
