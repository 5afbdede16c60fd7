"""Runs the compiled USRP example on the stand-in. Arguments: its script, and options as JSON."""

import builtins
import json
import runpy
import sys
import time
import types

import pmt
from gnuradio import dbp

from .flowgraphs import feed
from .strict import frame_of
from .uhd_stand_in import Site

ADDRESSES = ["192.168.10.2", "192.168.20.2"]  # only names here


def main(script, misses_pps=None, **parameters):
    frame = frame_of(2, 4, 2, lead=16, start_time=3)  # the users' own copy
    site, cell, made = Site(frame, ADDRESSES, misses_pps), frame.cell, []
    example = runpy.run_path(script)["main"]
    example.__globals__["time"] = types.SimpleNamespace(sleep=site.sleep)
    meter = dbp.error_meter(cell, report=False)

    def with_users(**options):
        top = example.__defaults__[0](**options | parameters)
        users = feed(top, dbp.user_receivers(cell, frame), dbp.strict_users(site.radio))
        feed(top, meter, dbp.symbol_source(cell), (users, 0), (users, 1))
        made.append(top)
        return top

    def prompt(_):
        while meter.counters.slots < 40 and not meter.stopping.is_set():
            time.sleep(0.02)

    builtins.input, sys.argv = prompt, [script]
    example(with_users)
    top, reports = made[0], pmt.intern("async_msgs")
    found = {"evm_db": meter.evm_db(), "status": top.station.status(), "calls": site.calls}
    found["listeners"] = [str(each.message_subscribers(reports)) for each in (top.tx0, top.tx1)]
    found["real_module"] = any("uhd_python" in name for name in sys.modules)
    print(json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1], **json.loads(sys.argv[2]))
