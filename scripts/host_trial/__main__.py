"""Four hosts in four network namespaces carry packets both ways, while each fails in turn.

Run it as root: python scripts/host_trial
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ethernet import Switch, address_of, ethernet
from gnuradio.dbp.simulation.radios.air_process import SlowClock
from roles import FRAME, HOSTS, PACKET_SECONDS, USERS

DELAY, RATE = 0.2e-3, 10e9
FAULTS = {"kill": 1, "freeze": 2, "cut": 3, "kill-root": 0}
FAULT_SECONDS, QUIET_SECONDS, PATIENCE_SECONDS = 0.25, 0.1, 1.5
RECOVERY_SECONDS, UNDER_WAY_SECONDS = 0.1, 0.045
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}  # idle threads would spin on the shared cores


class Trial:
    def __init__(self, switch: Switch, folder: Path, options: argparse.Namespace) -> None:
        self.switch, self._folder = switch, folder
        self.clock = SlowClock(time.monotonic() + 3, options.slowdown)
        (key := folder / "key").write_bytes(os.urandom(32))
        self._setup = {
            "clock": self.clock,
            "folder": str(folder),
            "hosts": [f"{address_of(rank)}:5600" for rank in range(HOSTS)],
            "key": str(key),
            "method": options.method,
            "traffic_from": 0.15,
        }
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str) -> None:
        inside = ["ip", "netns", "exec", self.switch.names[int(name[4:])]] if "host" in name else []
        role = [sys.executable, str(Path(__file__).with_name("roles.py")), name]
        self._processes[name] = subprocess.Popen(
            [*inside, *role, json.dumps(self._setup)], env=os.environ | _ONE_THREAD
        )

    def end(self, *names: str) -> None:
        for name in names or [*self._processes]:
            (process := self._processes.pop(name)).kill()
            process.wait()

    def log(self, name: str, key: str) -> list[dict[str, Any]]:
        path = self._folder / f"{name}.log"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [json.loads(line) for line in lines if f'"{key}"' in line]

    def status(self, rank: int = 0) -> dict[str, Any]:
        last = self.log(f"host{rank}", "status")[-1:]
        return last[0]["status"] | {"time": last[0]["time"]} if last else {}

    def wait(self, seconds: float, until: Callable[[], bool] = bool) -> bool:
        end = self.clock() + seconds
        while self.clock() < end and not until():
            time.sleep(min(0.3, max(0, end - self.clock()) * self.clock.slowdown))
            if dead := [name for name, each in self._processes.items() if each.poll() is not None]:
                sys.exit(f"{dead[0]} has ended")
        return until()

    def wait_for_all(self) -> None:
        since = self.clock()

        def all_serve() -> bool:
            status = self.status()
            fresh = status.get("time", 0) > since and status.get("sent")
            return bool(fresh and not status["clusters_out"] and len(status["present"]) == USERS)

        if not self.wait(PATIENCE_SECONDS, all_serve):
            sys.exit(f"the station is not whole: {self.status()}")
        self.wait(QUIET_SECONDS)

    def suffer(self, fault: str) -> dict[str, Any]:
        rank, before, began = FAULTS[fault], self.status()["incomplete"], self.clock()
        name = f"host{rank}"
        if fault == "freeze":
            self._processes[name].send_signal(signal.SIGSTOP)
        elif fault == "cut":
            self.switch.cut.add(rank)
        else:
            self.end(name)
        self.wait(FAULT_SECONDS)
        why, mended = self.status(int(rank == 0))["why_out"], self.clock()
        if fault == "freeze":
            self._processes[name].send_signal(signal.SIGCONT)
        elif fault == "cut":
            self.switch.cut.clear()
        else:
            self.start(name)
        self.wait_for_all()
        incomplete = self.status()["incomplete"] - before * bool(rank)
        times = {"began": began, "mended": mended, "ended": self.clock()}
        return {"fault": fault, "why": why[0], "incomplete": incomplete} | times

    def bytes_so_far(self) -> list[list[int]]:
        """By host: what its interface sent and received, and then what its station did."""
        rows = []
        for rank in range(HOSTS):
            links = self.status(rank)["links"]
            own = [sum(each[f"{way}_bytes"] for each in links) for way in ("sent", "received")]
            rows.append([*self.switch.counters(rank), *own])
        return rows

    def losses(self, row: dict[str, Any]) -> dict[str, Any]:
        """From what the air carried and what the receivers got."""
        senders = defaultdict(set)
        for burst in self.log("air", "radio"):
            if burst["radio"] < HOSTS:
                senders[int(burst["time"] / FRAME.duration)].add(burst["radio"])
        began, mended, ended = (
            int(row[key] / FRAME.duration) for key in ("began", "mended", "ended")
        )
        found = {"frames_lost": sum(not senders[each] for each in range(began, ended))}
        if (rank := FAULTS.get(row["fault"])) is not None:
            whole = set(range(HOSTS))
            rest = whole - {rank} if rank else set()
            settled = began + FRAME.lead + 1  # by when its last burst has gone out
            on = next((n for n in range(settled, mended) if senders[n] == rest), mended)
            back = next((n for n in range(mended, ended) if senders[n] == whole), ended)
            found["others_ms"] = round(1e3 * (on - began) * FRAME.duration)
            found["back_ms"] = round(1e3 * (back - mended) * FRAME.duration)
        # A fault also takes the packets that were under way when it began.
        numbers = range(
            *(int((row[key] - UNDER_WAY_SECONDS) / PACKET_SECONDS) for key in ("began", "ended"))
        )
        offered = {(user, number) for user in range(USERS) for number in numbers}
        for way, name in (("down", "users"), ("up", "host0")):
            heard = {(each["user"], each["packet"]) for each in self.log(name, "packet")}
            found[f"{way}_lost"] = len(offered - heard)
        return row | found | {"frames": ended - began, "packets": len(offered)}


def run(trial: Trial, faults: list[str]) -> dict[str, Any]:
    for name in ("air", "users", *(f"host{rank}" for rank in range(HOSTS))):
        trial.start(name)
    trial.wait_for_all()
    trial.wait(0.2 - trial.clock())
    began, incomplete = trial.clock(), trial.status()["incomplete"]
    trial.wait(FAULT_SECONDS)
    status, counted = trial.status(), trial.bytes_so_far()
    quiet = {"fault": "none", "began": began, "mended": began, "ended": trial.clock()}
    rows = [quiet | {"incomplete": status["incomplete"] - incomplete}, *map(trial.suffer, faults)]
    trial.wait(2 * QUIET_SECONDS)  # for the packets that are still under way
    packets = trial.log("users", "packet") + trial.log("host0", "packet")
    return {
        "faults": [trial.losses(each) for each in rows],
        "bytes": counted,
        "delivered": len(packets),
        "damaged": sum(not each["whole"] for each in packets),
        "delay_ms": [each["delay_ms"] for each in status["links"]],
        "link_delay_ms": status["link_delay_ms"],
        "air_lag_ms": 1e3 * max((each["lag"] for each in trial.log("air", "lag")), default=0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slowdown", type=float, default=40, help="of the air against real time")
    parser.add_argument("--method", default="pd-wf")
    parser.add_argument("--faults", nargs="*", choices=FAULTS, default=list(FAULTS))
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        switch = stack.enter_context(
            ethernet(HOSTS, DELAY * options.slowdown, RATE / options.slowdown)
        )
        trial = Trial(switch, folder, options)
        stack.callback(trial.end)
        results = run(trial, options.faults)
    print(json.dumps(results, indent=1))
    if results["damaged"] or any(
        each.get("others_ms", 0) > 1e3 * RECOVERY_SECONDS for each in results["faults"]
    ):
        sys.exit("a damaged packet was delivered, or the others took too long to go on")


if __name__ == "__main__":
    main()
