"""What `gr_dbp station`, `user` and `air` share: a site's file, and a life without a terminal."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from ..files.saving import check_writable
from ..files.site_file import read_site
from ..files.toml_file import TomlFile
from ..model.site import SiteDescription

if TYPE_CHECKING:
    from ..adapters.site.flowgraph import SiteFlowgraph

_REPORT_SECONDS, _POLL_SECONDS = 1.0, 0.05


def open_site(name: str) -> SiteDescription:
    site = read_site(file := TomlFile(Path(name)))
    if site.radio != "uhd":
        from ..adapters.site.emulated import air_of

        with file.located("air"):
            air_of(site)
    return site


class Life:
    """It is over at SIGTERM, or `seconds` after `begin`."""

    def __init__(self, seconds: float | None) -> None:
        self._seconds, self._begun, self._stopped = seconds or math.inf, math.inf, False

    @contextmanager
    def listening(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_stopped", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, before)

    def begin(self) -> None:
        self._begun = time.monotonic()

    @property
    def age(self) -> float:
        return time.monotonic() - self._begun

    @property
    def is_over(self) -> bool:
        return self._stopped or self.age >= self._seconds


def status_path(options: dict[str, Any]) -> Path | None:
    return check_writable(options["status"]) if options.get("status", "-") != "-" else None


def serve(
    graph: "SiteFlowgraph", life: Life, path: Path | None, recorder: AbstractContextManager[Any]
) -> None:
    """Reports each second, and once more at the end."""
    from ..adapters.runtime.flowgraphs import running
    from .site_report import SiteReport
    from .site_table import Screen

    with ExitStack() as stack:
        outputs: list[TextIO] = [stack.enter_context(path.open("a"))] if path else []
        screen = stack.enter_context(Screen()) if sys.stdout.isatty() else None
        report = SiteReport(graph, outputs or [sys.stdout] * (screen is None), screen)
        if life.is_over:
            return
        report.recorder = stack.enter_context(recorder)
        graph.radios.synchronize()
        check_alive = stack.enter_context(running(graph.top))
        life.begin()
        stack.callback(lambda: report.give(life.age))
        due = _REPORT_SECONDS
        while not life.is_over:
            time.sleep(_POLL_SECONDS)
            check_alive()
            if life.age >= due:
                due = math.floor(life.age) + _REPORT_SECONDS
                report.give(life.age)
