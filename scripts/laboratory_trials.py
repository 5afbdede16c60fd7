"""Packets both ways through each of a laboratory's impairments, and a long healthy run.

    .venv/bin/python scripts/laboratory_trials.py [traits] [healthy] --seeds 4

It exits with 1 if a target is missed.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
from strict_trials import Line, run_trials

# isort: split
from support.laboratory import TRAITS, carry, wait_for_air
from support.packet_link import link_frame, packet_link
from support.strict import running

PACKETS, HEALTHY_FRAMES = 250, 10_000


def traits(seeds: range) -> Iterator[Line]:
    warnings.simplefilter("ignore")
    for name, impairments in TRAITS.items():
        runs = [vars(carry(impairments, PACKETS, seed=seed)) for seed in seeds]
        down, up, offered = (sum(each[key] for each in runs) for key in ("down", "up", "offered"))
        evm = (np.median([each[key] for each in runs]) for key in ("down_evm", "up_evm"))
        text = f"{name}: of {offered}, {down} down and {up} up; EVM {{:.1f}} and {{:.1f}} dB"
        yield text.format(*evm), min(down, up) > 0.85 * offered


def healthy(seeds: range) -> Iterator[Line]:
    for seed in seeds:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            with running(link := packet_link(frame := link_frame(), seed=seed)):
                wait_for_air(link, HEALTHY_FRAMES * frame.duration)
        texts = [str(each.message) for each in said]
        yield f"seed {seed}: {len(texts)} warnings in {HEALTHY_FRAMES:,} frames {texts}", not texts


if __name__ == "__main__":
    sys.exit(run_trials(__doc__, traits, healthy))
