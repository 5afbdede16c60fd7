"""Users with clocks of their own and packets both ways, on strict radios.

    .venv/bin/python scripts/packet_trials.py [lock] [noise] [packets] [evm] [curves]

Each takes a few minutes, and curves draws docs/images/packet_loss.png. It exits with 1 if a target
is missed.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import analog, blocks, dbp, gr
from gnuradio.dbp.cli.figures import new_figure, save_figure
from strict_trials import STATIONS, Line, run_trials

# isort: split
from support.commands import wait_until
from support.packet_link import (
    exchange,
    link_frame,
    own_clock_evm,
    packet_link,
    random_packets,
    shared_clock_evm,
    stored,
)
from support.strict import running

PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "packet_loss.png"
CURVES = {"1/2": range(2, 12), "3/4": range(6, 16), "none": range(12, 24)}  # the SNRs in dB


def lock(seeds: range) -> Iterator[Line]:
    for size in STATIONS:
        frames = [each for seed in seeds for each in frames_to_lock(link_frame(*size), seed)]
        text = f"{len(frames)} users locked within {min(frames)} to {max(frames)} frames"
        yield f"{size[1]} antennas: {text}", max(frames) <= 20


def frames_to_lock(frame: Any, seed: int) -> list[int]:
    """The users start at random times, once the station is on the air."""
    starts = np.random.default_rng(seed).uniform(70, 90, frame.cell.users) * frame.duration
    link = packet_link(
        frame, seed=seed, radios={n: {"start": each} for n, each in enumerate(starts)}
    )
    firsts: dict[int, float] = {}

    def note(index: int, send: Any) -> Any:
        def noting(position: float, samples: Any) -> Any:
            firsts.setdefault(index, position)
            return send(position, samples)

        return noting

    for index in range(len(starts)):
        device = link.air.user_device(index)
        device.send = note(index, device.send)
    with running(link):
        wait_until(lambda: len(firsts) == len(starts))
    # A user's first burst is for a lead after the frame in which it locked.
    return [
        math.ceil(firsts[n] / frame.length - each / frame.duration - frame.lead)
        for n, each in enumerate(starts)
    ]


def noise(seeds: range) -> Iterator[Line]:
    for size in STATIONS:
        frame, top = link_frame(*size, uplink_symbols=0), gr.top_block()
        user, source = dbp.user(frame, 0), analog.noise_source_c(analog.GR_GAUSSIAN, 0.01, size[0])
        top.connect(source, blocks.head(8, 10_000 * frame.length), user)
        for port, stream in enumerate(user.out_ports):
            top.connect((user, port), blocks.null_sink(stream.row_bytes))
        top.run()
        yield (
            f"{size[1]} antennas: {user.core.engine.locks} locks in 10,000 frames of noise",
            not user.core.engine.locks,
        )


def arrivals(link: Any, packets: Any) -> tuple[list[int], bool]:
    """How many arrived each way, and whether those are sent ones, in order and once."""
    with running(link):
        exchange(link, packets, seconds=900)
    heard = [
        [stored(each.heard) for each in link.users],
        [stored(each) for each in link.station.heard],
    ]
    pairs = [
        pair for way in (0, 1) for pair in zip(heard[way], map(iter, packets[way]), strict=True)
    ]
    honest = all(all(each in sent for each in found) for found, sent in pairs)
    return [sum(map(len, way)) for way in heard], honest


def packets(seeds: range) -> Iterator[Line]:
    for size in STATIONS:
        users = size[0]
        sent = [
            [random_packets(10 * way + n, 2000 // users, 1500) for n in range(users)]
            for way in (0, 1)
        ]
        (down, up), honest = arrivals(packet_link(link_frame(*size)), sent)
        text = f"{size[1]} antennas: of 2,000 packets, {down} arrived down and {up} up; "
        yield (
            text + ("none that was not sent" if honest else "SOME THAT WERE NOT SENT"),
            honest and min(down, up) >= 1980,
        )


def evm(seeds: range) -> Iterator[Line]:
    for size in STATIONS:
        frame = link_frame(*size)
        losses = np.array(
            [
                np.subtract(own_clock_evm(frame, seed=seed)[:2], shared_clock_evm(frame, seed=seed))
                for seed in seeds
            ]
        )
        (least_down, least_up), (most_down, most_up) = losses.min(0), losses.max(0)
        text = f"{size[1]} antennas: EVM {least_down:+.1f} to {most_down:+.1f} dB down, "
        yield text + f"and by {least_up:+.1f} to {most_up:+.1f} dB up", losses.max() < 3


def curves(seeds: range) -> Iterator[Line]:
    figure, rng = new_figure(9, 3.8), np.random.default_rng(0)
    panels = figure.subplots(1, 2, sharey=True)
    sent = [[[rng.bytes(100) for _ in range(250)] for _ in range(2)] for _ in (0, 1)]
    for (rate, snrs), marker in zip(CURVES.items(), "os^", strict=True):
        counts = [
            arrivals(packet_link(link_frame(), snr, rate, coupling_db=30), sent)[0] for snr in snrs
        ]
        for axes, name, losses in zip(
            panels, ("Downlink", "Uplink"), 1 - np.transpose(counts) / 500, strict=True
        ):
            label = "no code" if rate == "none" else f"rate {rate}"
            axes.plot(np.array(snrs)[losses > 0], losses[losses > 0], marker=marker, label=label)
            axes.set(title=name, xlabel="SNR of one user at one antenna (dB)", yscale="log")
            tenth = np.interp(1, -np.log10(np.maximum(losses, 1e-3)), snrs)
            yield f"{name}, {label}: a tenth is lost at {tenth:.1f} dB", True
    panels[0].set(xlabel="SNR, $\\rho^2/N_0$ (dB)", ylabel="Share of 100-byte packets lost")
    panels[0].legend()
    for axes in panels:
        axes.grid(color="0.9")
    save_figure(figure, PLOT)


if __name__ == "__main__":
    sys.exit(run_trials(__doc__, lock, noise, packets, evm, curves))
