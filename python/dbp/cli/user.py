"""`gr_dbp user`."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

from ..model.frame import checked_index
from .service import Life, open_site, serve, status_path
from .site_check import check


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    site = open_site(options["site"])
    index = checked_index(site.frame, options["index"])
    if options.get("check"):
        return partial(check, options["site"], site, index)
    if site.radio == "emulated":
        raise ValueError(
            "with emulated radios, gr_dbp station runs the users too; for users in processes of "
            'their own, set radio = "zmq" and start gr_dbp air'
        )
    status = status_path(options)

    def work() -> None:
        with (life := Life(options.get("seconds"))).listening():
            from ..adapters.site.flowgraph import SiteFlowgraph

            (graph := SiteFlowgraph(site)).add_user(index)
            serve(graph, life, status, nullcontext())

    return work
