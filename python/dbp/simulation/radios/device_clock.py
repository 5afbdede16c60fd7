"""A radio's own time, which is a count of its master clock's ticks."""

from dataclasses import dataclass
from fractions import Fraction

Time = tuple[int, float]  # whole seconds and a fraction, as in UHD


@dataclass
class DeviceClock:
    """A position is a true time, in samples of the air."""

    rate: float
    decimation: int  # ticks in a sample
    epoch: Fraction  # what it reads at position 0
    speed: float = 1.0  # over the true time's

    def position(self, time: Time) -> float:
        """Of the tick that is nearest to a time on this clock."""
        samples = (time[0] + Fraction(time[1]) - self.epoch) * Fraction(self.rate)
        return self.on_a_tick(samples) / self.speed

    def on_a_tick(self, position: float | Fraction) -> float:
        return round(position * self.decimation) / self.decimation

    def time(self, position: float) -> Time:
        seconds, fraction = divmod(
            self.epoch + Fraction(position * self.speed) / Fraction(self.rate), 1
        )
        return int(seconds), float(fraction)
