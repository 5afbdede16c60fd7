"""The station on strict radios beside the same links on flawless ones, over many seeds.

    .venv/bin/python scripts/strict_trials.py [links] [overflow] [latency] [drift]

All but drift take a few minutes. It exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio.dbp.model.frame import PRESETS
from gnuradio.dbp.phy.timing import timing_of

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.strict import flawless_evm, frame_of, run_link

STATIONS = ((2, 8, 2), (4, 32, 4))  # users, antennas, clusters
# A minute takes fewer frames at a lower rate. These keep the usual time between calibrations.
DRIFT_RATES = (320e3, 960e3)
Line = tuple[str, bool]


class Run(NamedTuple):
    loss: Any  # by how many dB each frame is worse than on flawless radios
    incomplete: int
    lost: int


def compare(frame: Any, seed: int, snr: int, **options: Any) -> Run:
    link = run_link(frame, seed=seed, snr=snr, **options)
    loss = link.evm - flawless_evm(frame, seed=seed, snr=snr)
    return Run(loss, link.users.incomplete(), link.station.lost())


def summary(title: str, runs: list[Run]) -> Line:
    share = min((run.loss < 3).mean() for run in runs)
    losses = np.concatenate([run.loss for run in runs])
    incomplete = sum(run.incomplete for run in runs)
    text = (
        f"{title}: {share:.1%} of the worst run's frames within 3 dB; loss "
        f"{np.median(losses):.1f} dB in the median and {losses.max():.1f} dB at most, over "
        f"{len(losses)} frames; {incomplete} lacked a cluster"
    )
    return text, share >= 0.9 and not incomplete


def links(seeds: range) -> Iterator[Line]:
    for size in STATIONS:
        for snr in (20, 30):
            runs = [compare(frame_of(*size), seed, snr, slots=100) for seed in seeds]
            yield summary(f"{size[1]} antennas at {snr} dB", runs)


def overflow(seeds: range) -> Iterator[Line]:
    for size in STATIONS:
        frame, runs = frame_of(*size), []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            gap = (round(rng.uniform(90, 91) * frame.length), rng.uniform(1, 5 * frame.length))
            sources = {seed % size[2]: {"overflows": [gap]}}
            runs.append(compare(frame, seed, 30, slots=100, sources=sources))
            if runs[-1].lost > gap[1] / frame.length + 2:
                yield f"seed {seed} lost more frames than the gap and two", False
        text, held = summary(f"{size[1]} antennas, with an overflow", runs)
        yield text, held and all(run.loss.max() < 3 for run in runs)


def latency(seeds: range) -> Iterator[Line]:
    for name, grid in PRESETS.items():
        runs, guards = [], []
        for seed, samples in zip(seeds, np.linspace(0, 160, len(seeds)).astype(int), strict=True):
            frames = (
                frame_of(subcarriers=grid.subcarriers, preset=name, guard=n) for n in range(9)
            )
            frame = next(each for each in frames if has_room(each, samples))
            runs.append(compare(frame, seed, 30, slots=10, latency=int(samples)))
            guards.append(frame.guard)
        yield summary(f"{name}, latencies of 0 to 160 with guards of {sorted(set(guards))}", runs)


def has_room(frame: Any, samples: int) -> bool:
    try:
        return bool(timing_of(frame, samples))
    except ValueError:
        return False


def drift(seeds: range) -> Iterator[Line]:
    for size, rate in zip(STATIONS, DRIFT_RATES, strict=True):
        frame = frame_of(*size, sample_rate=rate)
        for seed in seeds:
            run = compare(frame, seed, 30, slots=round(60 / frame.duration))
            yield summary(f"{size[1]} antennas, a minute of drift, seed {seed}", [run])


def run_trials(description: str | None, *known: Callable[[range], Iterator[Line]]) -> int:
    trials = {each.__name__: each for each in known}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("trials", nargs="*", default=list(trials), help=", ".join(trials))
    parser.add_argument("--seeds", type=int, default=10)
    options, missed = parser.parse_args(), False
    if unknown := set(options.trials) - set(trials):
        parser.error(f"there is no trial {', '.join(unknown)}")
    for name in options.trials:
        for text, held in trials[name](range(options.seeds)):
            print(text if held else f"MISSED {text}", flush=True)
            missed |= not held
    return int(missed)


if __name__ == "__main__":
    sys.exit(run_trials(__doc__, links, overflow, latency, drift))
