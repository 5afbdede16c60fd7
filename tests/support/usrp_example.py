"""Runs a compiled USRP example on the stand-in. Arguments: its script, and options as JSON.

The other end of the link is added to its flowgraph, and a packet is sent each way.
"""

import json
import os
import runpy
import signal
import sys
import threading
import time
import types

import pmt

from .packet_link import link_frame, packet_station, packet_user, post, store, stored
from .uhd_stand_in import X310_LATENCY, Site

ADDRESSES = ["192.168.10.2", "192.168.20.2", "192.168.30.2"]  # only names here


def main(script, faults=(), **parameters):
    frame = link_frame(2, 4, 2, lead=16, start_time=3)  # the other end's own copy
    site, ends = Site(frame, ADDRESSES, **dict(faults)), types.SimpleNamespace()
    example, is_station = runpy.run_path(script)["main"], "station" in script.rsplit("/")[-1]
    example.__globals__["time"] = types.SimpleNamespace(sleep=site.sleep)

    def with_other_end(**options):
        top = ends.top = example.__defaults__[0](**options | parameters)
        if is_station:
            user = packet_user(top, site.radio, 0, X310_LATENCY)
            ends.station, ends.down, ends.up = top.station, top.encoder, user.encoder
            ends.heard = user.heard, store(top, top.decoder, "out0")
        else:
            station = packet_station(top, site.radio)
            ends.station, ends.down, ends.up = station.block, station.encoder, top.encoder
            ends.heard = store(top, top.decoder, "out"), station.heard[0]
        threading.Thread(target=exchange, daemon=True).start()
        return top

    def wait_for(condition):
        while not condition():
            time.sleep(0.02)

    def exchange():
        wait_for(lambda: ends.station.status()["present"])
        post(ends.down, "in0", b"down"), post(ends.up, "in", b"up")
        wait_for(lambda: all(each.num_messages() for each in ends.heard))
        report()
        os.kill(os.getpid(), signal.SIGTERM)

    def report():
        sinks = (ends.top.tx0, ends.top.tx1) if is_station else (ends.top.tx,)
        found = {
            "packets": [stored(each)[0].decode() for each in ends.heard],
            "status": ends.station.status(),
            "calls": site.calls,
            "listeners": [
                str(each.message_subscribers(pmt.intern("async_msgs"))) for each in sinks
            ],
            "real_module": any("uhd_python" in name for name in sys.modules),
        }
        print(json.dumps(found), flush=True)

    sys.argv = [script]
    example(with_other_end)


if __name__ == "__main__":
    main(sys.argv[1], **json.loads(sys.argv[2]))
