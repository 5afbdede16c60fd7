"""What the station tells its owner."""

import math
import warnings
from typing import Any

import numpy as np

from .._memory import Array
from ..model.counters import Counters
from ..model.frame import Frame
from .calibrator import Calibrator
from .io import Clock
from .rx_measurements import RxMeasurements

_PERIOD_SECONDS = 1.0
_TIMED_SNR = 0.25  # below which a user has no timing
_SILENCE_DB = -200.0


class Status:
    """`early` is how far inside its prefix each FFT starts."""

    def __init__(
        self,
        frame: Frame,
        measured: RxMeasurements,
        calibrator: Calibrator | None,
        early: int,
        clock: Clock,
    ) -> None:
        self._frame, self._measured, self._calibrator, self._early = (
            frame,
            measured,
            calibrator,
            early,
        )
        self._clock, self._due = clock, -math.inf
        self._named, self._were_out = set[int](), set[int]()

    def is_due(self, counters: Counters) -> bool:
        """By the host's clock, so that it also comes while no frame gets through."""
        if (now := self._clock()) < self._due or not (self._measured.count or counters.dropped):
            return False
        self._due = now + _PERIOD_SECONDS
        if new := sorted(set(self._dead()) - self._named):
            self._named.update(new)
            message = f"antennas {new} seem dead; check their cables, antenna names and gains"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        return True

    def measurements(self, next_frame: int) -> dict[str, Any]:
        frame, measured, calibrator = self._frame, self._measured, self._calibrator
        solution, used = (
            calibrator.solution if calibrator else None,
            frame.cell.subcarriers / frame.fft_size,
        )
        level = used * measured.received + (1 - used) * measured.noise
        heard = measured.user_powers > _TIMED_SNR * measured.noise_var()
        age = max(0, next_frame - calibrator.measured_at) * frame.duration if calibrator else 0
        return {
            "antenna_level_db": _decibels(level),
            "antenna_noise_db": _decibels(measured.noise),
            "antenna_weight": measured.weights.factors.tolist(),
            "dead_antennas": self._dead(),
            "user_snr_db": _decibels(measured.user_powers / max(measured.noise_var(), 1e-30)),
            "user_timing": np.where(heard, measured.user_delays - self._early, np.nan).tolist(),
            "latency": calibrator.latency if calibrator else frame.tx_advance,
            "calibration_age_s": age if solution else None,
            "calibration_residual_db": solution.residual_db if solution else None,
            "problem": calibrator.problem if calibrator else None,
        }

    def _dead(self) -> list[int]:
        solution = self._calibrator.solution if self._calibrator else None
        found = {*self._measured.dead_antennas(), *(solution.dead if solution else ())}
        # Those that were left out fail the sounding too, until the next one.
        self._were_out |= set(np.flatnonzero(self._measured.weights.factors == 0).tolist())
        self._were_out &= found
        return sorted(found - self._were_out)


def _decibels(powers: Array) -> list[float]:
    return (10 * np.log10(np.maximum(powers, 10 ** (_SILENCE_DB / 10)))).tolist()
