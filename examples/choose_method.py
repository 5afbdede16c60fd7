#!/usr/bin/env python3
"""Draws the SNR that each method needs for a BER of 1e-3, against the bytes that it exchanges."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from typing import Any

import numpy as np
from gnuradio import dbp
from matplotlib.figure import Figure

CELL = {"antennas": 256, "clusters": 8}
LEVEL, SNR, NEVER = 1e-3, range(4, 25), 22
METHODS: dict[str, dict[str, Any]] = {
    "MRT": {"method": "mrt"},
    "FD": {"method": "fd-wf"},
    "weighted FD": {"method": "fd-wf", "weighting": "gain-share"},
    "PD": {"method": "pd-wf"},
    "ADMM, 2": {"method": "admm", "iterations": 2},
    "ADMM, 3": {"method": "admm", "iterations": 3},
}
CHANNELS = {"rayleigh": "One array: i.i.d. Rayleigh", "shadowing": "Spread out: 8 dB shadowing"}


def bytes_per_slot(options: dict[str, Any]) -> int:
    folders = os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()])
    command = [shutil.which("gr_dbp", path=folders) or "gr_dbp", "run", "--json", "--slots=1"]
    command += [f"--{key}={value}" for key, value in (CELL | options).items()]
    return int(json.loads(subprocess.check_output(command))["interconnect_bytes_per_slot"])


def snr_needed(channel: str, method: str, **options: Any) -> float:
    rows = dbp.ber_sweep(
        method, SNR, channel=channel, csi="perfect", beta="known", max_bits=1, **CELL, **options
    )
    falling = [row for row in rows if row["ber"] > 0]
    levels = [-np.log(row["ber"]) for row in falling]
    return float(np.interp(-np.log(LEVEL), levels, [row["snr_db"] for row in falling], right=NEVER))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", help="A .png, .svg or .pdf to write")
    path = parser.parse_args().plot
    sizes = {name: bytes_per_slot(options) for name, options in METHODS.items()}
    figure = Figure((9, 4.2), dpi=110, layout="constrained")
    for axes, (channel, title) in zip(
        figure.subplots(1, 2, sharey=True), CHANNELS.items(), strict=True
    ):
        for name, options in METHODS.items():
            snr = snr_needed(channel, **options)
            print(
                f"{channel:10} {name:12} {sizes[name]:8} bytes",
                "never" if snr == NEVER else f"{snr:5.2f} dB",
                flush=True,
            )
            axes.plot(sizes[name], snr, "^" if snr == NEVER else "o", color="black")
            label = name + " (error floor)" * (snr == NEVER)
            below = name in ("weighted FD", "PD", "ADMM, 3")
            axes.annotate(
                label,
                (sizes[name], snr),
                xytext=(5, -11 if below else 4),
                textcoords="offset points",
            )
        axes.set(title=title, xscale="log", xlim=(8e4, 1.5e7), ylim=(5, NEVER + 1.5))
        axes.set_xlabel("Bytes a slot on a cluster's link")
        axes.grid(color="0.9")
    figure.axes[0].set_ylabel("SNR in dB for a BER of 1e-3")
    figure.savefig(path)


if __name__ == "__main__":
    main()
