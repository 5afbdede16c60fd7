"""The adaptive link on strict radios, in virtual time.

    .venv/bin/python scripts/link_trials.py [goodput] [fade] [far] [loss] [restart] [moving]

Each takes up to a few minutes. It exits with 1 if a target is missed.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
from gnuradio.dbp.engine import forecast
from strict_trials import Line, run_trials

# isort: split
from support.adaptive_link import Link, best_held, format_1_goodputs

SEEDS = 3


def span(values: Any, form: str) -> str:
    return f"{np.min(values):{form}} to {np.max(values):{form}}"


def downlink_db(link: Link) -> Any:
    return np.array([each.sinr_db(0, 0.5) for each in link.run(1.0).users])


def goodput(seeds: range) -> Iterator[Line]:
    for snr in range(0, 31, 5):
        link = Link(snr=snr).run(1.2)
        found, near = link.goodputs(0.5), {*link.rates().ravel(), *(link.rates().ravel() - 1)} - {0}
        down, up = shares = found / best_held(link.rates(), 0.5, 1.2, snr=snr)
        text = f"{snr} dB: {span(down, '.0%')} of the best held rate down, {span(up, '.0%')} up"
        down, up = found / np.max([format_1_goodputs(each, snr) for each in near], 0)
        yield (
            f"{text}; of format 1's, {span(down, '.0%')} and {span(up, '.0%')}",
            shares.min() >= 0.8,
        )


def fade(seeds: range) -> Iterator[Line]:
    for seed in seeds[:SEEDS]:
        link = Link(seed=seed).run(0.5)
        link.fade(1, 15)
        settled, frame = link.run(1.2).goodputs(0.9), link.frame.duration
        windows = ((0.5 + (n - 20) * frame, 0.5 + (n + 20) * frame) for n in range(20, 250))
        back = [(link.goodputs(*each) > 0.8 * settled).all() for each in windows]
        frames = 20 + back.index(True) if any(back) else math.inf
        yield (
            f"seed {seed}: 80% of the later goodput is reached after {frames} frames",
            frames <= 100,
        )


def far(seeds: range) -> Iterator[Line]:
    for seed in seeds[:SEEDS]:
        link = Link(seed=seed, path_losses=[0, 30])
        cost = (downlink_db(Link(seed=seed)) - downlink_db(link))[0]
        down, up = link.goodputs(0.6)[:, 1] / 1e3
        text = f"seed {seed}: it gets {down:.0f} kb/s down and {up:.0f} up, and costs {cost:.1f} dB"
        yield text, cost <= 3 and min(down, up) > 0


def loss(seeds: range) -> Iterator[Line]:
    link = Link()
    for end in (ends := (link.station, *link.users)):
        end.loss, end.packet_bytes = 0.1, 20
    while (count := min(sum(map(len, link.station.numbers)), len(link.users[0].numbers[0]))) < 1e5:
        link.run(link.now() + 1)
    whole = all(each.has_all_in_order() for each in ends)
    yield f"{count:,} packets or more each way, {'all' if whole else 'NOT ALL'} in order", whole


def restart(seeds: range) -> Iterator[Line]:
    for seed in seeds[:SEEDS]:
        link = Link(seed=seed, distances=[20, 2000]).run(since := 0.5 + 0.03 * seed)
        link.restart_user(1)
        link.run(since + 1)
        ways = link.users[1].good[0], [t for t in link.station.good[1] if t > since + 0.03]
        seconds = max(min(each, default=math.inf) for each in ways) - since
        yield f"seed {seed}: a user at 2 km is served again after {seconds:.2f} s", seconds < 1


def moving(seeds: range) -> Iterator[Line]:
    for hertz in (0, 5, 16):
        links = [Link(seed=seed, doppler=hertz) for seed in seeds[:SEEDS]]
        with patch.object(forecast, "_MOVING", math.inf):
            plain = [downlink_db(Link(seed=seed, doppler=hertz)) for seed in seeds[:SEEDS]]
        gains = np.subtract([*map(downlink_db, links)], plain)
        rates = [each.goodputs(0.5)[0] / 1e3 for each in links]
        text = f"{hertz} Hz: prediction gains {span(gains, '.1f')} dB, at {span(rates, '.0f')} kb/s"
        untouched = not any(each.station.engine.pipeline.predicting for each in links)
        yield text, {0: untouched, 5: gains.min() >= 6, 16: np.min(rates) > 0}[hertz]


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    sys.exit(run_trials(__doc__, goodput, fade, far, loss, restart, moving))
