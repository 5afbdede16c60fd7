#!/usr/bin/env python3
"""Replays a capture of Rice University's Argos testbed through the OFDM and estimator blocks.

Each frame's precoder is applied to the next frame's channel, and each user's SINR is printed.
"""

import argparse
from typing import Any

import h5py
import numpy as np
from gnuradio import blocks, dbp, gr

USERS, ANTENNAS, SUBCARRIERS = 6, 8, 52
TURN, REPEAT_STARTS = 224, (47, 111)  # in samples; a seventh turn holds only noise
# The long training symbol of IEEE 802.11, on subcarriers -26 to 26 without DC
TRAINING = [
    1 if sign == "+" else -1 for sign in "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"
]


def read_samples(path: str) -> Any:
    """[antennas, samples]"""
    with h5py.File(path, "r") as file:
        pairs = file["Pilot_Samples"][()] / 2**15
    if pairs.shape[1:] != (ANTENNAS, (USERS + 1) * TURN, 2) or len(pairs) < 2:
        raise ValueError(f"its shape is {pairs.shape} but must be (2 or more, 8, 1568, 2)")
    return np.concatenate(pairs[..., 0] + 1j * pairs[..., 1], 1)


def estimate(samples: Any) -> tuple[Any, float]:
    """The channel [frames,U,B,N], from two clusters of four antennas, and the noise variance."""
    cell = dbp.cell(USERS, ANTENNAS, clusters=2, subcarriers=SUBCARRIERS)
    starts = [user * TURN + start for user in range(USERS) for start in REPEAT_STARTS]
    frame = dbp.tdd_frame(
        cell, "802.11", repeats=2, scramble=False, pilot_starts=starts, length=(USERS + 1) * TURN
    )
    top, estimators, sinks = gr.top_block(), [], []
    for cluster, own in enumerate(np.split(samples, 2)):
        demodulator = dbp.ofdm_demodulator(frame, cluster, gain=8)  # 8 undoes the unitary FFT
        for port, stream in enumerate(own):
            top.connect(blocks.vector_source_c(stream.tolist()), (demodulator, port))
        estimators.append(dbp.channel_estimator(cell, cluster, "turns", 2, TRAINING))
        sinks.append(blocks.vector_sink_c(SUBCARRIERS))
        top.connect(demodulator, estimators[-1], sinks[-1])
    top.run()
    parts = [np.reshape(sink.data(), (-1, USERS, ANTENNAS // 2, SUBCARRIERS)) for sink in sinks]
    return np.concatenate(parts, 2), float(np.mean([each.noise_var() for each in estimators]))


def sinr_db(channel: Any, noise_var: float) -> Any:
    """For each user, if the station sends as much power as one user did."""
    # Precoding the unit vectors shows what each symbol brings to each user.
    units = np.eye(channel.shape[1])[:, :, None].repeat(SUBCARRIERS, 2)
    filters = [dbp.precode(h, units, "pd-wf", 2, noise_var).x for h in channel[:-1]]
    powers = abs(np.einsum("fubn,fvbn->fnuv", channel[1:], filters)) ** 2
    wanted = powers.diagonal(0, 2, 3)
    return 10 * np.log10(wanted.mean((0, 1)) / (powers.sum(3) - wanted + noise_var).mean((0, 1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "capture", help="An HDF5 file with Pilot_Samples, for 8 antennas and 6 users"
    )
    path = parser.parse_args().capture
    try:
        samples = read_samples(path)
    except (OSError, KeyError, ValueError) as error:
        parser.error(f"{path} is not such a capture: {error}")
    channel, noise_var = estimate(samples)
    print(
        f"{len(channel)} frames, noise variance {noise_var:.3g}, "
        f"first estimate {channel.flat[0]:.7f}"
    )
    gains = 10 * np.log10((abs(channel) ** 2).mean((0, 2, 3)) / noise_var)
    # An absent user's estimate is noise, on which the precoder would spend power.
    present = gains > 0
    sinr = iter(sinr_db(channel[:, present], noise_var))
    print("user  estimate/noise  SINR")
    for user in range(USERS):
        print(
            f"{user:4} {gains[user]:12.1f} dB",
            f" {next(sinr):.1f} dB" if present[user] else " absent",
        )


if __name__ == "__main__":
    main()
