"""Link adaptation: a rate from the measured SINR, corrected by the fate of the blocks."""

import math
from collections.abc import Iterable, Mapping

from ...phy.coding import Format

_RATES = {
    "qpsk": "1/3 1/2 2/3 3/4",
    "16qam": "1/2 2/3 3/4 5/6",
    "64qam": "2/3 3/4 5/6",
    "256qam": "2/3 3/4 5/6",
}
# By their numbers on the air, where 0 stands for no block
FORMATS = dict(
    enumerate(
        [Format(name, rate, "ldpc") for name, rates in _RATES.items() for rate in rates.split()]
        + [Format("256qam", "none")],
        1,
    )
)
_NEEDS_DB = {number: 10 * math.log10(each.needed_sinr) for number, each in FORMATS.items()}
_SLOWEST_STEP = 1 / 24  # of the way to each new measurement
_JUMP_DB, _JUMP_OVER_SPREAD = 3.0, 2.5
_SHARPEST_DB = 0.25  # the width of the step from no loss to all, for a SINR that holds still
_LEARNING_DB, _OFFSETS_DB, _FORGETTING_DB = 0.3, (-0.5, 6.0), 0.001
# Each constellation has an offset of its own. Without a code, the worst subcarrier counts.
_KINDS = {
    n: 4 if each.rate == "none" else [*_RATES].index(each.modulation) for n, each in FORMATS.items()
}
_USUAL_DB, _SHARED = (0.0, 0.0, 0.0, 0.0, 2.0), 0.25
_LATE_DB, _SETTLED = 0.15, 24  # the latter counts measurements
_FLOORS = 0.002, 0.15
_HEAVY_LOSS, _LEAST_BLAME = 0.22, 0.5  # which no floor explains, however far off the curve is
_STREAK, _CAUTION_DB, _MOST_CAUTION_DB, _CALMING = 5, 1.5, 18.0, 0.95
_DELAY_COST, _LEAST_WORTH = 2, 0.88  # a lost block delays those behind it too
_BETTER = 1.015


class RateChoice:
    """It fits a curve of the loss against the SINR, and takes the rate that carries the most.

    The curve has a floor. So blocks that no lower rate would save, such as those that an
    interferer hits, do not drive the rate down.
    """

    def __init__(self, payloads: Mapping[int, float]) -> None:
        """By the rates that can be had."""
        self._payloads = payloads
        self.rate = self._lowest = min(payloads)
        self.sinr_db = -math.inf
        self._count = self._failures = 0
        self._variance, self._caution, self._floor = 1.0, 0.0, 0.01
        self._offsets = self._proven = [*_USUAL_DB]
        self._lately = 0.0  # the share of blocks that were lost

    def measured(self, sinr_db: float) -> None:
        change = sinr_db - self.sinr_db
        if abs(change) > _JUMP_DB + _JUMP_OVER_SPREAD * math.sqrt(self._variance):
            # That explains the latest losses.
            self.sinr_db, self._count, self._offsets = sinr_db, 1, [*self._proven]
            self._failures, self._caution, self._lately = 0, 0.0, 0.0
            self.choose()
            return
        self._count += 1
        self.sinr_db += change * max(1 / self._count, _SLOWEST_STEP)
        self._variance += (change**2 - self._variance) * _SLOWEST_STEP

    def note_all(self, fates: Iterable[tuple[int, bool]]) -> None:
        for rate, good in fates:
            self.note(rate, good)

    def note(self, rate: int, good: bool) -> None:
        """A step up the gradient of the likelihood."""
        loss = self._loss(rate)
        if good:
            self._failures, self._caution = 0, self._caution * _CALMING
            step, chance, self._proven = -loss, 0.0, [*self._offsets]
        elif rate > self.rate:
            # It was sent before the rate came down. Unless that was for a jump, it was too late.
            return self._learn(rate, _LATE_DB * (1 - loss) * (self._count > _SETTLED))
        else:
            floor = max(self._floor, self._lately - loss)  # the floor itself is learnt slowly
            blame = max(
                loss / (loss + min(floor, _FLOORS[1])), _LEAST_BLAME * (self._lately > _HEAVY_LOSS)
            )
            step, chance = blame * (1 - loss) * (rate > self._lowest), 1 - blame
            self._failures += rate > self._lowest
        if rate <= self.rate:
            self._lately += ((not good) - self._lately) / 32
            self._learn(rate, _LEARNING_DB * step)
            self._floor = _within(self._floor + (chance - self._floor) / 128, *_FLOORS)
        if self._failures == _STREAK:
            self._caution = min(2 * self._caution + _CAUTION_DB, _MOST_CAUTION_DB)
            self._failures = 0
            self.choose()

    def _learn(self, rate: int, step_db: float) -> None:
        """A margin that no block tests any more shrinks, so that a higher rate is tried again.

        That is quicker if the losses go on at the lower rate, which clears the higher one.
        """
        forgotten = _FORGETTING_DB * (1 + 30 * self._floor)
        for kind, usual in enumerate(_USUAL_DB):
            offset = self._offsets[kind] + step_db * (1 if kind == _KINDS[rate] else _SHARED)
            if offset > usual:
                offset = min(offset - forgotten, _OFFSETS_DB[1])
            self._offsets[kind] = max(offset, usual + _OFFSETS_DB[0])

    def choose(self) -> int:
        best = self.rate
        for way in (1, -1):
            while best + way in self._payloads and (
                self._worth(best + way) > self._worth(best) or (way < 0 and self._loss(best) > 0.5)
            ):
                best += way
        if self._worth(best) >= _BETTER * self._worth(self.rate):
            self.rate = best
        return self.rate

    def _loss(self, rate: int) -> float:
        margin = self.sinr_db - _NEEDS_DB[rate] - self._offsets[_KINDS[rate]] - self._caution
        width = _SHARPEST_DB + 0.4 * math.sqrt(self._variance)
        return 1 / (1 + math.exp(_within(margin / width, -40, 40)))

    def _worth(self, rate: int) -> float:
        loss = self._loss(rate)
        return self._payloads[rate] * (1 - loss) * max(1 - _DELAY_COST * loss, _LEAST_WORTH)


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
