"""Runs `gr_dbp station` or `user` with the X310s' site file on the stand-in for UHD.

Arguments: the command, the site's file, and the stand-in's faults as JSON. The other end of the
link is added to its flowgraph.
"""

import json
import sys
import types

from gnuradio.dbp import cli
from gnuradio.dbp.adapters.site import flowgraph, usrps
from gnuradio.dbp.cli.service import open_site

from .packet_link import packet_station, packet_user
from .uhd_stand_in import X310_LATENCY, Site
from .usrp_example import ADDRESSES


def main(command, path, faults):
    site = Site(open_site(path).frame, ADDRESSES, **faults)
    usrps.time = types.SimpleNamespace(sleep=site.sleep)

    class WithOtherEnd(flowgraph.SiteFlowgraph):
        def add_station(self, rank):
            end = super().add_station(rank)
            self.other = packet_user(self.top, site.radio, 0, X310_LATENCY, link="adaptive")
            return end

        def add_user(self, index):
            super().add_user(index)
            self.other = packet_station(self.top, site.radio, link="adaptive")

    flowgraph.SiteFlowgraph = WithOtherEnd
    options = ["--index", "0", "--seconds", "2"] if command == "user" else ["--seconds", "3"]
    status = cli.main([command, path, *options])
    assert not any("uhd_python" in name for name in sys.modules)
    print(json.dumps(site.calls))
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2], json.loads(sys.argv[3])))
