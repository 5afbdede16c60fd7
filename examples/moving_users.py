#!/usr/bin/env python3
"""Draws the EVM of PD, FD and ADMM against the users' speed, when each exchange takes time."""

import argparse
from typing import Any

from gnuradio import dbp
from matplotlib.figure import Figure

CELL: dict[str, Any] = {"antennas": 256, "clusters": 8, "csi": "perfect", "beta": "known"}
SNR_DB, CARRIER_HZ, AGE_MS, ITERATIONS = 20, 3.5e9, 0.5, 3
LIGHT_KM_PER_HOUR = 1.079e9
SPEEDS = (0, 1.5, 3, 5, 7.5, 10, 15, 20, 30)  # km/h
STYLES = {"pd-wf": "k+-", "fd-wf": "C3o--", "admm": "C4^-."}
LABELS = ("PD: one exchange", "FD: none", f"ADMM: {ITERATIONS} exchanges")


def evms_db(speed: float, exchange_delay: float) -> list[float]:
    doppler = CARRIER_HZ * speed / LIGHT_KM_PER_HOUR
    timing = {"doppler": doppler, "age": AGE_MS, "exchange_delay": exchange_delay}
    rows = dbp.ber_sweep(STYLES, SNR_DB, max_bits=1, iterations=ITERATIONS, **timing, **CELL)
    return [row["evm_db"] for row in rows]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", help="A .png, .svg or .pdf to write")
    path = parser.parse_args().plot
    figure = Figure((9, 4.2), dpi=110, layout="constrained")
    for axes, delay in zip(figure.subplots(1, 2, sharey=True), (0.1, 1.0), strict=True):
        curves = zip(*(evms_db(speed, delay) for speed in SPEEDS), strict=True)
        for label, style, evms in zip(LABELS, STYLES.values(), curves, strict=True):
            print(f"{delay} ms  {label:18}", *(f"{evm:6.1f}" for evm in evms), flush=True)
            axes.plot(SPEEDS, evms, style, label=label, mfc="none")
        axes.set(title=f"Each exchange takes {delay:g} ms", xlabel="The users' speed (km/h)")
        axes.grid(color="0.9")
    figure.axes[0].set_ylabel("EVM (dB), lower is better")
    figure.axes[0].legend()
    figure.savefig(path)


if __name__ == "__main__":
    main()
