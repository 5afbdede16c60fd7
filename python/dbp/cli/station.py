"""`gr_dbp station`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from .._cores import one_core
from ..engine.channel_tap import ChannelTap
from ..files.csi_file import CsiRecorder, check_unused
from .service import Life, open_site, serve, status_path
from .site_check import check

# Below this, passing the interpreter's lock between cores would halve an emulated site's speed.
_SMALL_SAMPLES = 1 << 16


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    site = open_site(options["site"])
    if options.get("check"):
        site.rank_of(options.get("host", next(iter(site.hosts), None)))
        return partial(check, options["site"], site, None)
    rank, status = site.rank_of(options.get("host")), status_path(options)
    recording = check_unused(options["record_csi"]) if "record_csi" in options else None
    if recording and status and recording.resolve() == status.resolve():
        raise ValueError("--status and --record-csi name the same file")

    small = (
        site.radio == "emulated" and site.frame.cell.antennas * site.frame.length < _SMALL_SAMPLES
    )

    def work() -> None:
        with (
            (life := Life(options.get("seconds"))).listening(),
            one_core() if small else nullcontext(),
        ):
            from ..adapters.site.flowgraph import SiteFlowgraph

            graph = SiteFlowgraph(site)
            engine = graph.add_station(rank).block.engine
            for index in range(len(site.users)) if site.radio == "emulated" else ():
                graph.add_user(index)
            recorder: AbstractContextManager[Any] = nullcontext()
            if recording:
                recorder = own = CsiRecorder(recording, site.frame, engine.fronthaul.own.antennas)
                engine.pipeline.tap = ChannelTap(own.put, own.period)
            serve(graph, life, status, recorder)

    return work
