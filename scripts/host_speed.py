#!/usr/bin/env python3
"""Times two hosts with a core each against one process on both cores, in alternating rounds."""

import argparse
import os
import socket
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack

from gnuradio import dbp
from gnuradio.dbp.experiments.benchmark.station_rig import StationRig


def serve(options: argparse.Namespace) -> None:
    """Runs a round for each line that it reads, and prints the seconds of a frame."""
    cell = dbp.cell(options.users, options.antennas, 2, options.subcarriers, group=options.group)
    frame, own = dbp.tdd_frame(cell, uplink_symbols=options.uplink_symbols), {}
    if options.hosts:
        network = dbp.network("zmq", rank=options.rank, hosts=options.hosts)
        own = {"network": network, "compression": True}
    with StationRig(frame, options.method, **own) as rig:
        for _ in sys.stdin:
            started = time.monotonic()
            rig.run(options.frames)
            print((time.monotonic() - started) / options.frames, flush=True)


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def a_round(processes: list[subprocess.Popen[str]]) -> float:
    for each in processes:
        print(file=each.stdin, flush=True)
    return max(float(each.stdout.readline()) for each in processes if each.stdout)


def compare(options: argparse.Namespace) -> None:
    cores, hosts = sorted(os.sched_getaffinity(0))[:2], f"{free_address()},{free_address()}"
    with ExitStack() as stack:

        def start(own: list[int], *words: str) -> subprocess.Popen[str]:
            # Otherwise each of a block's ports would hand a shared core to its neighbour.
            placed = ["chrt", "--batch", "0"] * options.batch + [
                "taskset",
                "-c",
                ",".join(map(str, own)),
            ]
            command = [*placed, sys.executable, *sys.argv, *words]
            pipe = subprocess.PIPE
            return stack.enter_context(
                subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
            )

        one = [start(cores, "--rank=0")]
        two = [
            start([core], f"--rank={rank}", f"--hosts={hosts}") for rank, core in enumerate(cores)
        ]
        rounds = [(a_round(one), a_round(two)) for _ in range(options.rounds + 1)][1:]
    ratios = [alone / shared for alone, shared in rounds]
    alone, shared = (1e3 * statistics.median(each) for each in zip(*rounds, strict=True))
    print(f"a frame takes {alone:.2f} ms in one process, and {shared:.2f} ms on two hosts")
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"their speed is {statistics.median(ratios):.2f} of its ({spread})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    numbers = {"users": 16, "antennas": 64, "subcarriers": 1200, "group": 4, "uplink-symbols": 7}
    for name, default in (numbers | {"frames": 100, "rounds": 21}).items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--method", default="pd-wf")
    parser.add_argument(
        "--no-batch", dest="batch", action="store_false", help="without chrt --batch"
    )
    parser.add_argument("--rank", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--hosts", help=argparse.SUPPRESS)
    options = parser.parse_args()
    (compare if options.rank is None else serve)(options)


if __name__ == "__main__":
    main()
