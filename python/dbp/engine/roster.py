"""Which clusters are in use, and why the others are not."""

import warnings
from typing import Any

from .calibrator import Calibrator

STOPPED = "its radio sends no samples, or none on the others' time"


class Roster:
    """A cluster that is not `absent` listens. It serves the users once it is calibrated too."""

    def __init__(self, clusters: int, calibrator: Calibrator | None) -> None:
        self._all, self._calibrator = frozenset(range(clusters)), calibrator
        self.absent: dict[int, str] = {}  # with the reason
        self.listening = self._all

    def note(self, absent: dict[int, str], quietly: bool = False) -> None:
        if absent == self.absent:
            return
        if not quietly:
            self.warn_of({each: why for each, why in absent.items() if each not in self.absent})
        self.absent, self.listening = absent, self._all.difference(absent)
        if self._calibrator and self.listening:
            self._calibrator.arrange(self.listening)

    def warn_of(self, absent: dict[int, str]) -> None:
        for cluster, reason in sorted(absent.items()):
            message = f"the station goes on without cluster {cluster}: {reason}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)

    @property
    def joining(self) -> frozenset[int]:
        calibrator = self._calibrator
        return (
            self.listening - calibrator.covered
            if calibrator and calibrator.solution
            else frozenset()
        )

    def reasons(self) -> dict[int, str]:
        problem = self._calibrator and self._calibrator.problem
        waiting = "it waits for its calibration" + f", but {problem}" * bool(problem)
        return self.absent | dict.fromkeys(self.joining, waiting)

    def status(self) -> dict[str, Any]:
        out = sorted(reasons := self.reasons())
        return {
            "clusters_in": sorted(self._all.difference(out)),
            "clusters_out": out,
            "why_out": [reasons[cluster] for cluster in out],
        }
