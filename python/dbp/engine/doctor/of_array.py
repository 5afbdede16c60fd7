"""What may be wrong with a station's own radios and antennas."""

import math
from collections.abc import Iterator

import numpy as np

from ...model.frame import Frame
from ..calibrator import UNCALIBRATED, Calibrator
from ..rx_measurements import RxMeasurements
from ..rx_streams import RxStreams
from . import signs
from .chart import Finding

_APART_SECONDS = 0.02  # beyond what samples spend on their way to the host
_WANDER_DEGREES = 4.0
_MOST_NAMED = 4


def radios(rx: RxStreams, clusters: range, real_time: bool) -> Iterator[Finding]:
    for index, (seconds, has_started) in rx.silences().items():
        radio = f"the radio of cluster {clusters[index]}"
        yield from signs.silence(radio, clusters[index], seconds, has_started)
    times = np.array(rx.times())
    known = np.flatnonzero(np.isfinite(times))
    if real_time and len(known) > 1 and (apart := np.ptp(times[known])) > _APART_SECONDS:
        first, last = (clusters[each] for each in known[times[known].argsort()[[0, -1]]])
        text = (
            f"the clock of cluster {first} is {1e3 * apart:.0f} ms behind that of cluster {last}; "
            "connect one PPS to every radio, and set their times at one of its edges"
        )
        yield Finding("pps", text, lasts=0.3)


def antennas(frame: Frame, measured: RxMeasurements, dead: list[int]) -> Iterator[Finding]:
    if clipping := np.flatnonzero(
        measured.used & (measured.clipped > signs.CLIPPED_SHARE)
    ).tolist():
        text = (
            f"antennas {clipping} clip at full scale; lower the receive gain, or the users' gains"
        )
        yield Finding("clipping", text)
    weights = measured.weights
    for antenna in np.flatnonzero(weights.factors < 1).tolist()[:_MOST_NAMED]:
        if measured.broken[antenna]:
            fault, remedy = "gives NaN or infinity", "check its radio's driver"
        else:
            excess = measured.noise[antenna] / max(measured.noise_var(), 1e-30)
            fault = f"has {signs.decibels(excess):.0f} dB more noise than the others"
            remedy = "check its cable, its amplifier and its gain"
        outcome = "is weighted down" if weights.factors[antenna] else "is left out"
        yield Finding("antenna", f"antenna {antenna} {fault}, and {outcome}; {remedy}", antenna)
    if dead:
        text = f"antennas {dead} seem dead; check their cables, antenna names and gains"
        yield Finding("antenna", text, lasts=0)
    yield from signs.interferers(
        "the station", frame, measured.cleaner.notch.tones, measured.neighbour
    )


def calibration(calibrator: Calibrator) -> Iterator[Finding]:
    if calibrator.problem not in (None, UNCALIBRATED):
        outcome = "keeps its old calibration" if calibrator.solution else "sends no data"
        text = f"the station {outcome}: {calibrator.problem}"
        yield Finding("calibration", text, lasts=0, warns=False)
    if calibrator.turn:
        text = (
            f"the bursts' phase turns by {math.degrees(calibrator.turn):.0f} degrees a frame, "
            "since a digital mixer restarts at each burst; tune with a manual DSP frequency of 0"
        )
        yield Finding("mixer", text)
    changes = [*calibrator.pace.changes]
    if len(changes) > 2 and (degrees := sorted(changes)[1]) > _WANDER_DEGREES:
        text = (
            f"the radios' phases wander by {degrees:.0f} degrees between calibrations; check the "
            "10 MHz reference and its cables, or let the radios share an oscillator"
        )
        yield Finding("wander", text, lasts=0)
