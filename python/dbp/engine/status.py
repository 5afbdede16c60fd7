"""What the station tells its owner."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._memory import Array
from .._parameters import P
from ..mac.quality import LinkQuality
from ..model.frame import Frame
from ..phy.coding import Format
from .calibrator import Calibrator
from .doctor import of_array, of_users
from .doctor.chart import Finding
from .doctor.signs import decibels
from .pipeline import Pipeline

_TIMED_SNR = 0.25  # below which a user has no timing
_SILENCE_DB = -200.0


class Status:
    """`early` is how far inside its prefix each FFT starts."""

    def __init__(
        self, frame: Frame, pipeline: Pipeline, calibrator: Calibrator | None, early: int
    ) -> None:
        self._frame, self._pipeline, self._calibrator = frame, pipeline, calibrator
        self._measured, self._early, self._were_out = pipeline.measurements, early, set[int]()
        self.links: list[LinkQuality] = []  # by user, if a packet decoder reads the uplink
        self.format = Format(frame.cell.modulation, P.rate.default)

    def measurements(self, next_frame: int) -> dict[str, Any]:
        frame, measured, calibrator = self._frame, self._measured, self._calibrator
        used = frame.cell.subcarriers / frame.fft_size
        level = used * measured.received + (1 - used) * measured.noise
        found = [each.lately() for each in self.links] or [None] * frame.cell.users
        age, residual = (calibrator and calibrator.age_and_residual(next_frame)) or (None, None)
        changes = [*calibrator.pace.changes] if calibrator else []
        return {
            "antenna_level_db": _decibels(level),
            "antenna_noise_db": _decibels(measured.noise),
            "antenna_weight": measured.weights.factors.tolist(),
            "dead_antennas": self._dead(),
            "user_snr_db": _decibels(self._snr()),
            "user_sinr_db": [decibels(each.sinr) if each else math.nan for each in found],
            "user_block_loss": [each.loss if each else math.nan for each in found],
            "user_timing": self._timing().tolist(),
            "latency": calibrator.latency if calibrator else frame.tx_advance,
            "calibration_age_s": age,
            "calibration_residual_db": residual,
            "calibration_change_deg": changes[-1] if changes else None,
            "problem": calibrator.problem if calibrator else None,
        }

    def of_array(self) -> Iterator[Finding]:
        if self._measured.count:
            yield from of_array.antennas(self._frame, self._measured, self._dead())
        if self._calibrator:
            yield from of_array.calibration(self._calibrator)

    def of_users(self, method: int, explained: bool) -> Iterator[Finding]:
        pipeline, everyone = self._pipeline, np.ones(self._frame.cell.users, bool)
        if pipeline.watch and self._measured.count:
            heard = of_users.Heard(
                np.flatnonzero(
                    pipeline.presence.lately if pipeline.presence else everyone
                ).tolist(),
                float(np.median(self._measured.received)),
                self._snr(),
                self._timing(),
                self._early,
                int(self._measured.used.sum()),
                pipeline.settings(method)[1].error_var,
                pipeline.watch,
                self.links,
                self.format,
                end.strangers() if (end := pipeline.adaptation and pipeline.adaptation.end) else [],
            )
            yield from of_users.findings(self._frame, heard, explained)

    def _snr(self) -> Array:
        return self._measured.user_powers / max(self._measured.noise_var(), 1e-30)

    def _timing(self) -> Array:
        return np.where(self._snr() > _TIMED_SNR, self._measured.user_delays - self._early, np.nan)

    def _dead(self) -> list[int]:
        solution = self._calibrator.solution if self._calibrator else None
        found = {*self._measured.dead_antennas(), *(solution.dead if solution else ())}
        # Those that were left out fail the sounding too, until the next one.
        left_out = np.flatnonzero(self._measured.weights.factors == 0).tolist()
        self._were_out = were_out = found & self._were_out.union(left_out)
        return sorted(found - were_out)


def _decibels(powers: Array) -> list[float]:
    return (10 * np.log10(np.maximum(powers, 10 ** (_SILENCE_DB / 10)))).tolist()
