"""iperf3 to four users at once, from a station of two hosts, over TUN devices and strict radios.

    sudo .venv/bin/python scripts/tcp_trial.py [--slowdown N]

It takes about five minutes, and needs iperf3. In its second half, an interferer hits about 3% of
the blocks. It exits with 1 if a target is missed.
"""

import argparse
import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean, median
from typing import Any

from gnuradio.dbp.cli.layout import print_table
from gnuradio.dbp.files.site_file import read_site
from gnuradio.dbp.files.toml_file import TomlFile

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.commands import GR_DBP, run, started, wait_until
from support.namespaces import namespaces

USERS = "near", "30 dB down", "at 2 km", "walking"
# In seconds on the air
IDLE, CLEAN, HIT = (1.4, 2.0), (3.2, 6.0), (6.3, 10.3)
SITE = f"""
version = 1
cell = {{ users = 4, antennas = 16, clusters = 2, subcarriers = 72 }}
frame = {{ lead = 8 }}
station = {{ method = "pd-wf", compression = true }}
hosts = {{ north = "127.0.0.1:5600", south = "127.0.0.1:5601" }}
radios = {{ radio = "zmq" }}
packets = {{ interface = "tun" }}

[air]
noise_var = 0.001
path_losses = [0, 30, 0, 0]
distances = [20, 20, 2000, 20]
doppler = [0, 0, 0, 5]
impairments = {{ bursts = [0.0291, 64e-6, -15], during = [{CLEAN[1]}, 99] }}
"""


class Trial:
    def __init__(self, stack: ExitStack, slowdown: float) -> None:
        self._stack, self._slowdown = stack, slowdown
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self._station, *self._users = stack.enter_context(namespaces(1 + len(USERS)))
        (site := self._folder / "site.toml").write_text(f"{SITE}slowdown = {slowdown}\n")
        self._frame_ms = 1e3 * slowdown * read_site(TomlFile(site)).frame.duration
        self._start(self._station, GR_DBP, "air", site).stdout.readline()
        self._began = time.time()
        parts = {host: f"station --host {host}" for host in ("north", "south")}
        for name, part in (
            parts | {str(n): f"user --index {n}" for n in range(len(USERS))}
        ).items():
            self._start(self._station, GR_DBP, part, site, "--status", self._folder / name)
        wait_until(lambda: run("ip -n", self._station, "link").stdout.count(": dbp-") == 8)
        for index, user in enumerate(self._users):
            run(f"ip -n {self._station} link set dbp-user{index} netns {user}")
            self._address(self._station, f"dbp-to{index}", f"10.0.{index}.1", f"10.0.{index}.2")
            self._address(user, f"dbp-user{index}", f"10.0.{index}.2", f"10.0.{index}.1")

    def _start(self, where: str, *command: Any) -> Any:
        given = "ip netns exec", where, "env OPENBLAS_NUM_THREADS=1 chrt --batch 0", *command
        return self._stack.enter_context(started(*given, stdin=subprocess.DEVNULL, stderr=None))

    def _address(self, where: str, device: str, own: str, peer: str) -> None:
        """TCP's shortest timeout is slowed down as the air is."""
        run(f"ip -n {where} address add {own} dev {device}")
        run(f"ip -n {where} link set {device} up")
        run(f"ip -n {where} route add {peer} dev {device} rto_min {200 * self._slowdown:.0f}ms")

    def _clock_at(self, on_air: float) -> float:
        return self._began + on_air * self._slowdown

    def _wait(self, on_air: float) -> None:
        print(f"until {on_air} s on the air", file=sys.stderr)
        time.sleep(max(0, self._clock_at(on_air) - time.time()))

    def run(self) -> None:
        self._wait(IDLE[0])
        pinging = f"ping -D -i {0.17 * self._slowdown} -w {(HIT[1] - IDLE[0]) * self._slowdown:.0f}"
        pings = [self._start(self._station, pinging, f"10.0.{n}.2") for n in range(len(USERS))]
        for index in range(len(USERS)):
            self._start(self._station, f"iperf3 --server -i 0 --bind 10.0.{index}.1")
        self._wait(IDLE[1])
        # Reno counts in round trips, so it does not notice the slowdown, as CUBIC would.
        seconds = (HIT[1] - IDLE[1]) * self._slowdown
        flags = f"--json --reverse --congestion reno --length 500 --time {seconds:.0f}"
        clients = [
            self._start(user, f"iperf3 --client 10.0.{n}.1", flags)
            for n, user in enumerate(self._users)
        ]
        self._wait(HIT[1] + 0.1)
        for each in clients:
            each.terminate()  # at which iperf3 prints what it has
        self._tcp = [json.JSONDecoder().raw_decode(each.communicate()[0])[0] for each in clients]
        self._pings = [re.findall(r"\[(.*)\].*time=(\S+)", each.communicate()[0]) for each in pings]

    def _within(self, span: tuple[float, float], timed: Any) -> list[Any]:
        first, last = map(self._clock_at, span)
        return [value for when, value in timed if first < float(when) <= last]

    def ping_frames(self, index: int, span: tuple[float, float]) -> float:
        return median(map(float, self._within(span, self._pings[index]))) / self._frame_ms

    def tcp_bps(self, index: int, span: tuple[float, float]) -> float:
        began, sums = (
            self._tcp[index]["start"]["timestamp"]["timesecs"],
            self._tcp[index]["intervals"],
        )
        sizes = self._within(span, ((began + n["sum"]["end"], n["sum"]["bytes"]) for n in sums))
        return 8 * sum(sizes) / (span[1] - span[0])

    def link(self, index: int, span: tuple[float, float]) -> tuple[float, float]:
        """Its goodput by the receiver's status, and the share of its blocks that were lost."""
        lines = map(json.loads, (self._folder / str(index)).read_text().split("\n")[:-1])
        flows = self._within(span, ((n["time"], n["users"][0]["downlink"]) for n in lines))
        return fmean(n["rate_bps"] for n in flows), fmean(n["block_loss"] or 0 for n in flows)

    def station(self) -> dict[str, Any]:
        found: dict[str, Any] = json.loads((self._folder / "north").read_text().split("\n")[-2])
        return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slowdown", type=float, default=32, help="of the air against real time")
    header = "user", "air", "blocks lost", "air rate", "link", "TCP", "share", "idle ping", "loaded"
    rows, met = [[*header]], True
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))  # and its processes with it
    with ExitStack() as stack:
        (trial := Trial(stack, parser.parse_args().slowdown)).run()
        for name, span in {"clean": CLEAN, "hit": HIT}.items():
            for index, user in enumerate(USERS):
                (link, loss), tcp = trial.link(index, span), trial.tcp_bps(index, span)
                idle, loaded = (trial.ping_frames(index, each) for each in (IDLE, span))
                rates = (f"{each / 1e3:.0f} kb/s" for each in (link / (1 - loss), link, tcp))
                pings = (f"{each:.0f} frames" for each in (idle, loaded))
                rows.append([user, name, f"{loss:.1%}", *rates, f"{tcp / link:.0%}", *pings])
                met &= tcp >= 0.85 * link and loaded <= 3 * idle
        print("{sent} frames were sent, {late} were late and {lost} lost".format(**trial.station()))
    print_table(rows)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
