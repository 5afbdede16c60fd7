"""`gr_dbp air`."""

import time
import warnings
from collections.abc import Callable
from contextlib import closing
from typing import Any

from ..comm.zeromq import endpoint_of
from .service import Life, open_site


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    site = open_site(options["site"])
    if site.radio != "zmq":
        raise ValueError(f'the site\'s radios are {site.radio}, but this air serves radio = "zmq"')

    def work() -> None:
        with (life := Life(options.get("seconds"))).listening():
            from ..adapters.site.emulated import air_of
            from ..simulation.radios.air_process import AirProcess, SlowClock

            given = air_of(site), endpoint_of(site.air_address)
            clock = SlowClock(time.monotonic(), site.slowdown)
            with closing(AirProcess(*given, clock, lambda *_: None)) as air:
                speed = f"{site.slowdown:g} times slower than real time"
                print(f"The air listens at {site.air_address}, and runs {speed}.", flush=True)
                life.begin()
                while not life.is_over:
                    air.step()
                    if air.worst_lag > site.frame.lead * site.frame.duration:
                        warnings.warn("the air falls behind; raise [air] slowdown", stacklevel=1)
                    if air.refused:
                        message = "refusing messages that fit no radio; start all from one file"
                        warnings.warn(message, stacklevel=1)
                    air.worst_lag = air.refused = 0

    return work
