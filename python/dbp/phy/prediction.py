"""Predicts one user's channel over the lead, by a Wiener filter that it learns as it goes."""

import math

import numpy as np

from .._memory import Array
from ..model.frame import Frame
from .smoothing import group_centres

_TAPS, _SPACING_SECONDS = 4, 6e-3
_LEARNT_FROM = 256  # of the channel's entries
_LEARNING_PERIOD, _FEWEST_LESSONS, _MEMORY = 2, 8, 0.99
_STEPS = np.arange(-4, 5)  # of the user's timing from one frame to the next, in samples
_UNRELATED = 0.6  # the likeness of two frames, below which the past is of no use


class Predictor:
    """A user's oscillator, its timing and its power change its whole row, and harm no beam.

    They are taken out of the past, and the prediction gets those of the newest frame. So clusters
    that predict apart still agree on them.
    """

    def __init__(self, frame: Frame, antennas: int) -> None:
        cell, spacing = frame.cell, max(1, round(_SPACING_SECONDS / frame.duration))
        self._ages = range(0, _TAPS * spacing, spacing)
        turns = np.exp(-2j * np.pi / frame.fft_size * np.outer(_STEPS, group_centres(frame)))
        self._steps, self._shape = turns.astype(np.complex64), (antennas, cell.groups)
        self._chosen = np.unique(
            np.linspace(0, antennas * cell.groups - 1, _LEARNT_FROM).astype(int)
        )
        self._past: dict[int, Array] = {}  # by frame
        self._samples: dict[int, Array] = {}  # of those, for longer
        self._weights: list[float] | None = None
        self._learn_anew(0)

    def rescale(self, factors: Array) -> None:
        """What is known of the past is multiplied by factors[antennas or 1,G]."""
        for each in self._past.values():
            each *= factors
        chosen = np.broadcast_to(factors, self._shape).ravel()[self._chosen]
        for each in self._samples.values():
            each *= chosen

    def predict(self, h: Array, frame: int, lead: int) -> Array:
        """h[antennas,G] of that frame -> that of `lead` frames later."""
        if not 0 < (size := math.sqrt(np.vdot(h, h).real)) < math.inf:
            return h
        common = np.complex64(size * self._align(h, size))
        now = self._past[frame] = h / common
        self._samples[frame] = now.ravel()[self._chosen]
        for kept, age in ((self._past, 0), (self._samples, lead)):
            while (oldest := next(iter(kept))) < frame - self._ages[-1] - age:
                del kept[oldest]
        if lead != self._lead:
            self._learn_anew(lead)
        if not frame % _LEARNING_PERIOD:
            self._learn(frame)
        if self._weights is None or any(frame - age not in self._past for age in self._ages):
            return h
        terms = zip(self._weights, self._ages, strict=True)
        return np.sum([self._past[frame - age] * (common * np.float32(w)) for w, age in terms], 0)

    def _align(self, h: Array, size: float) -> complex:
        """Gives the past this frame's timing. Returns this frame's phase against it."""
        if not self._past:
            return 1
        fits = self._steps.conj() @ (h * next(reversed(self._past.values())).conj()).sum(0)
        if abs(fit := complex(fits[best := abs(fits).argmax()])) < _UNRELATED * size:
            self._past, self._samples = {}, {}
            return 1
        if _STEPS[best]:
            self.rescale(self._steps[best])
        return fit / abs(fit)

    def _learn_anew(self, lead: int) -> None:
        """The old weights serve meanwhile."""
        self._lead, self._lessons, self._products = lead, 0, np.zeros((_TAPS + 1, _TAPS + 1))

    def _learn(self, frame: int) -> None:
        """By least squares, from how the frames of a lead ago would have predicted this one."""
        wanted = [*(frame - self._lead - age for age in self._ages), frame]
        if any(each not in self._samples for each in wanted):
            return
        rows = np.array([self._samples[each] for each in wanted], complex).view(float)
        self._products = _MEMORY * self._products + rows @ rows.T
        self._lessons += 1
        if not self._lessons % _FEWEST_LESSONS:
            known, target = self._products[:-1, :-1], self._products[:-1, -1]
            loaded = known + (1e-5 * known[0, 0] + 1e-30) * np.eye(_TAPS)
            self._weights = np.linalg.solve(loaded, target).tolist()
